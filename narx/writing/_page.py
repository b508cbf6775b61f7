"""The parts of an HTML page. Every function escapes the text that it is given."""

from __future__ import annotations

import base64
import html
import io
import re
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

from narx.support.silence import ignoring

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Draw = Callable[["Axes"], object]

# matplotlib's style belongs to the process, so threads take turns to set it and put it back.
_drawing = threading.Lock()
# More than these are drawn in pixels, which keeps the page small.
_MOST_POINTS, _MOST_MARKERS = 1500, 100
_PLOT_STYLE = {
    "agg.path.chunksize": 2000,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "narx",  # or ids are random
}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2128; background: #fff;
  max-width: 1120px; margin: 0 auto; padding: 16px 16px 48px; overflow-wrap: anywhere }
h1 { font-size: 1.6em; line-height: 1.25 }
h2 { font-size: 1.3em; margin-top: 2em; border-bottom: 1px solid #ccd }
h3 { font-size: 1.05em; margin: 1.6em 0 .4em }
p, ul { max-width: 80ch }
ul { padding-left: 20px }
a { color: #0b5cad }
img { width: 100%; display: block }
figure { margin: 0; break-inside: avoid }
figcaption { font-size: .9em; padding: 2px 0 2px 10px; border-left: 4px solid #ccd }
.passed figcaption { border-color: #2a8047 }
.failed figcaption { border-color: #c22; background: #fdf1f0 }
.equation { font: .95em/1.7 ui-monospace, monospace; background: #f4f6f8; max-width: none;
  margin: 8px 0; padding: 10px 12px 10px 36px; text-indent: -24px }
span { display: inline-block; text-indent: 0 }
.grid { display: grid; gap: 20px; grid-template-columns: repeat(auto-fill, minmax(300px, 1fr)) }
.pair { grid-template-columns: repeat(auto-fill, minmax(max(300px, 40%), 1fr)) }
.table { overflow-x: auto }
table { border-collapse: collapse; font-size: .9em; font-variant-numeric: tabular-nums;
  overflow-wrap: normal }
th, td { padding: 3px 12px; text-align: right; white-space: nowrap;
  border-bottom: 1px solid #e3e6ea }
tr > :first-child { text-align: left; padding-left: 0; white-space: normal }
td span { white-space: nowrap }
@media (max-width: 700px) {
  table, tbody { display: block; font-size: 12px }
  tr { display: flex; flex-wrap: wrap; padding: 3px 0; border-bottom: 1px solid #e3e6ea }
  th, td { flex: 1 1 0; padding: 0 0 0 3px; border: 0; font-size: 11px }
  th { white-space: normal }
  tr > :nth-child(-n+3) { flex-grow: 1.5 }
  tr > :last-child { flex-grow: 1.25 }
  .equation { font-size: 12px; padding: 8px 4px 8px 20px; text-indent: -12px }
  tr > :first-child { flex: 0 0 100%; font-size: 13px; overflow-wrap: anywhere }
  td span { white-space: normal }
}
"""


def document(title: str, parts: Iterable[str]) -> str:
    """Return a page of the given parts, which may load nothing and run nothing."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            f"{tag('title', title)}\n<style>{_STYLE}</style>\n</head>\n<body>",
            tag("h1", title),
            *parts,
            "</body>\n</html>\n",
        ]
    )


def tag(name: str, text: str) -> str:
    """Return text in an element."""
    return f"<{name}>{html.escape(text)}</{name}>"


def bullets(sentences: Iterable[str]) -> str:
    """Return a list."""
    return f"<ul>{''.join(tag('li', sentence) for sentence in sentences)}</ul>"


def folded(label: str, parts: Iterable[str]) -> str:
    """Return parts that show only once their label is clicked."""
    return f"<details>{tag('summary', label)}{''.join(parts)}</details>"


def equation(pieces: Iterable[str]) -> str:
    """Return an equation that wraps between its pieces."""
    return (
        f'<p class="equation">{" ".join(f"<span>{_product(piece)}</span>" for piece in pieces)}</p>'
    )


def table(rows: Sequence[Sequence[str]]) -> str:
    """Return a table whose first row is its head."""
    head, *body = rows
    lines = ["".join(tag("th", cell) for cell in head)]
    for first, *rest in body:
        lines.append(f"<td>{_product(first)}</td>" + "".join(tag("td", cell) for cell in rest))
    content = "".join(f"<tr>{line}</tr>\n" for line in lines)
    return f'<div class="table"><table>\n{content}</table></div>'


def _product(text: str) -> str:
    """Return text that wraps before a "*", where a browser would wrap inside "(k-1)"."""
    return "".join(tag("span", factor) for factor in re.split(r"(?=\*)", text))


def grid(figures: Iterable[str], kind: str = "") -> str:
    """Return figures side by side, as far as there is room."""
    return f'<div class="grid {kind}">{"".join(figures)}</div>'


def figure(
    draw: Draw | Sequence[Draw], size: tuple[float, float], alt: str, caption: str, kind: str = ""
) -> str:
    """Return a plot, or several above one another, with a caption."""
    draws = [draw] if callable(draw) else list(draw)
    image = f'<img alt="{html.escape(alt)}" src="{_drawn(draws, size)}">'
    return f'<figure class="{kind}">{image}{tag("figcaption", caption)}</figure>\n'


def strip(draws: Sequence[Draw], height: float, alt: str) -> str:
    """Return plots as wide as the page. They are drawn twice, to be legible on a phone too."""
    narrow = f'<source media="(max-width: 700px)" srcset="{_drawn(draws, (4.4, height))}">'
    wide = f'<img alt="{html.escape(alt)}" src="{_drawn(draws, (11.0, height))}">'
    return f"<picture>{narrow}{wide}</picture>"


def _drawn(draws: Sequence[Draw], size: tuple[float, float]) -> str:
    """Return a plot, with any others smaller below it, as a data URL."""
    from matplotlib import style
    from matplotlib.figure import Figure

    missing_glyphs = ignoring(UserWarning, message="Glyph .* missing")  # the browser has the fonts
    with _drawing, style.context(["default", _PLOT_STYLE]), missing_glyphs:
        canvas = Figure(size, layout="constrained")
        buffer = io.StringIO()
        heights = [2.5] + [1.0] * (len(draws) - 1)
        axes = canvas.subplots(len(draws), sharex=True, squeeze=False, height_ratios=heights)
        for draw, ax in zip(draws, axes.flat, strict=True):
            draw(ax)
            ax.label_outer()
            for line in ax.lines:
                most = _MOST_POINTS if line.get_marker() == "None" else _MOST_MARKERS
                line.set_rasterized(len(line.get_path()) > most)
        canvas.savefig(buffer, format="svg", dpi=130, metadata={"Date": None, "Creator": None})
    svg = re.sub(r'(?<=<path d=")[^"]*', _shortened, buffer.getvalue())
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"


def _shortened(path: re.Match[str]) -> str:
    """Cut a path's coordinates to a tenth of a point."""
    return " ".join(re.sub(r"(?<=\.\d)\d+", "", path[0]).split())
