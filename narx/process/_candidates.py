"""The filtered terms on offer: a grid of linear paths, and then what bends and couples them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from narx.process._response import Response
from narx.process.knowledge import Ends, PathKnowledge
from narx.process.nodes import (
    CRITICAL,
    FIRST_ORDER,
    NO_DELAY,
    SHORTEST,
    Input,
    Node,
    Parameter,
    Path,
    Product,
    Shape,
    Shift,
    is_linear,
    order_of,
)
from narx.process.tuning import Regressed
from narx.screening.excitation import bending

_TIME_STEP = 2.5  # between the time constants of the grid
_DEAD_STEP = 1.6
_RESONANCE_STEP = 1.4
_DAMPING = 0.2
_KNOTS = (0.15, 0.35, 0.65, 0.85)  # quantiles, beside the mean
_MOST_PATHS = 5  # whose signals are multiplied


def linear(response: Response, j: int, known: PathKnowledge) -> list[Node]:
    """Return the paths from one input."""
    source, reach = Input(j), response.longest / 4
    limits = known.time_constants or (SHORTEST, 4 * reach if response.is_at_rest else reach)
    least, most = known.dead_times or (0.0, 1.2 * reach)
    grid = np.round([*_rising(1, most, _DEAD_STEP), _echo(response, j)])
    delays = sorted({least, *grid[(least < grid) & (grid < most)].tolist()})

    def dead(time: float, start: float) -> Parameter:
        return Parameter(start, least, most, 1 + 0.3 * (time + start))

    def path(time: float, order: float, start: float, ends: Ends, orders: Ends) -> Path:
        return Path(source, Shape.near(time, order, ends, orders), dead(time, start))

    times = np.unique(np.clip(_rising(0.7, 2 * reach, _TIME_STEP), *limits)).tolist()
    found: list[Node] = []
    if known.forms & {"lag", "two lags", "parallel lags"}:
        orders = known.orders[0], min(known.orders[1], CRITICAL)
        for time in times:
            starts = _apart(delays, time / 4)
            found += [path(time, FIRST_ORDER, each, limits, orders) for each in starts]
    if known.allows("integrator"):
        x = response.inputs[j]
        ends: tuple[float, float, float]
        ends = (x[0], x[0], x[0]) if response.is_at_rest else (0.0, 2 * x.min(), 2 * x.max())
        balanced = Shift(source, Parameter(*ends, scale=0.1))
        quick = known.time_constants or (SHORTEST, reach / 4)  # or it would integrate twice
        for start in _apart(delays, reach / 20):
            shape = Shape.near(times[0], FIRST_ORDER, quick, (FIRST_ORDER, FIRST_ORDER))
            found.append(Path(balanced, shape, dead(1.0, start), integrates=True))
    if known.allows("resonance"):
        shown = known.time_constants or (SHORTEST, reach / 4)  # so that it swings at least twice
        for time in _rising(max(0.5, shown[0]), min(reach / 6, shown[1]), _RESONANCE_STEP):
            starts = sorted({min(least + each, most) for each in (0, round(1.5 * time))})
            found += [path(time, order_of(_DAMPING), x, shown, known.orders) for x in starts]
    return [*found, source] if known.allows("gain") and not least else found


def _rising(first: float, last: float, step: float) -> list[float]:
    count = int(np.log(max(last / first, 1)) / np.log(step)) + 1
    return [first * step**i for i in range(count)]


def _apart(delays: list[float], distance: float) -> list[float]:
    """Return only delays so far apart that a filter tells them from one another."""
    kept = delays[:1]
    for each in delays:
        if each - kept[-1] > distance:
            kept.append(each)
    return kept


def _echo(response: Response, j: int) -> float:
    """Return the delay at which an input's moves best match the output's, which a grid may miss."""
    moves, changes = np.diff(response.inputs[j], prepend=0), np.zeros(response.inputs.shape[1])
    changes[response.rows] = np.diff(response.output, prepend=0) * np.isfinite(response.gaps)
    moves[response.edges[:-1]], n = 0.0, 2 * len(moves)
    match = np.fft.irfft(np.fft.rfft(changes, n) * np.fft.rfft(moves, n).conj(), n)
    return float(np.abs(match[1 : response.longest // 4 + 2]).argmax())


def parallel(path: Path, longest: int, others: Sequence[Path] = ()) -> list[Node]:
    """Return further paths with the same dead time: single lags, and those of other paths."""
    assert path.shape  # only a bare delay has none, and that is no term
    limits, orders = path.shape.limits, (FIRST_ORDER, FIRST_ORDER)
    own = [
        Shape.near(t, FIRST_ORDER, limits, orders) for t in _rising(0.7, longest / 2, _TIME_STEP)
    ]
    shared = [other.shape for other in others if other is not path]
    return [Path(path.source, shape, path.dead_time) for shape in (*own, *shared)]


def strongest(model: Regressed, most: int | None = _MOST_PATHS) -> list[Path]:
    """Return a model's linear paths that settle, the strongest first."""
    sizes = np.abs(model.coefficients) * model.columns[:, :-1].std(axis=0)
    ranked = [model.terms[i] for i in np.argsort(-sizes, kind="stable")]
    paths = [each for each in ranked if isinstance(each, Path) and is_linear(each)]
    return [path for path in paths if not path.integrates][:most]


def nonlinear(model: Regressed) -> list[Node]:
    """Return products, powers and hinges of a model's signals, before its filters and after."""
    paths = strongest(model)
    found: list[Node] = []
    for path in paths:
        found += [Path(x, path.shape, path.dead_time) for x in _bends(model, path.source)]
    bent = [x for path in paths for x in _bends(model, path)]
    bent += [Product(pair) for pair in combinations(paths, 2)]
    delayed = [
        Path(x.source, None, x.dead_time) if model.values[x.dead_time] >= 1 else x.source
        for x in paths
    ]
    mixed = [Product(pair) for pair in (*product(delayed, paths), *combinations(delayed, 2))]
    shapes = dict.fromkeys(path.shape for path in paths)
    return [*found, *bent, *(Path(x, shape, NO_DELAY) for shape in shapes for x in bent + mixed)]


def _bends(model: Regressed, source: Node) -> Iterator[Node]:
    """Yield the square, the cube and hinges of a signal."""
    x = model.signal(source)
    low, middle, high, *knots = np.quantile(x, [0.05, 0.5, 0.95, *_KNOTS]).tolist()
    if not (knots := bending(x, dict.fromkeys([*knots, 0.0]))):
        return
    yield from (Product((source,) * power) for power in (2, 3))
    for knot in knots:
        if low < knot < high:
            offset = Parameter(knot, low, high, (high - low) / 5)
            yield Shift(source, offset, "max" if knot >= middle else "min")
