import base64
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import attrs
import numpy as np
import pytest

import narx
from narx.model import mean_of
from narx.studies import generate
from tests.plants import lagged, noisy, staircase

matplotlib = pytest.importorskip("matplotlib")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))
        pictures = (base64.b64decode(link.partition(",")[2]) for link in self.links)
        self.drawn = "".join("".join(ElementTree.fromstring(svg).itertext()) for svg in pictures)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.filterwarnings("ignore::narx.ExtrapolationWarning")
def test_the_page_holds_the_fit_and_stands_alone(tmp_path):
    train, test = generate("S3", 0), generate("S3", 1)
    fit, path = narx.identify(train.u, train.y), tmp_path / "fit.html"
    narx.report(fit, path, test=(test.u, test.y), n_init=50)
    page, first = Page(path), path.read_bytes()
    result = narx.validate(fit.model, test.u, test.y, n_init=50)
    expected = [fit.choice.reason, f"{fit.rmse['y']:.4g}", f"{result.rmse['y']:.4g}"]
    expected += [f"{row.coefficient:.6g}*{row.term}" for row in fit.table]
    expected += [f"{row.err:.4g}" for row in fit.table] + [t.verdict for t in result.tests]
    assert [text for text in expected if text not in page.text] == []
    assert all(test.title in page.drawn for test in result.tests)
    assert all(link.startswith("data:image/svg+xml") for link in page.links)
    assert not page.tags & {"script", "link"}

    with matplotlib.rc_context({"font.size": 30, "text.usetex": True}):
        narx.report(fit, path, test=(test.u, test.y), n_init=50)
    assert path.read_bytes() == first


def test_names_stay_text_and_a_diverging_test_is_shown(tmp_path):
    data, names = generate("S5"), ["<script>$\\x$&amp;", '"温度\x01']
    y = {names[0]: data.y, names[1]: np.roll(data.u, 1) + 0.1 * data.y[::-1]}
    u = np.full(1000, 50.0)
    fit = narx.identify({"</title>": data.u}, y, y_lags=2, u_lags=2, n_terms=4)
    narx.report(fit, tmp_path / "fit.html", test=([u, u], [y, y]))
    page = Page(tmp_path / "fit.html")
    assert "script" not in page.tags
    assert f"NARX model of {', '.join(names)} from </title>" in page.text
    assert names[0] in page.drawn
    assert "The model diverges" in page.text


def test_the_page_names_its_data_and_says_how_far_to_trust_the_model(tmp_path):
    u = np.random.default_rng(0).uniform(0, 1, 300)
    y = narx.Model(["y(k-1)", "u(k-1)"], [1, 0.5]).simulate(u, [0])
    fit = narx.identify(u, y, y_lags=1, u_lags=1, degree=1, n_terms=2)
    choice = attrs.evolve(
        fit.choice,
        scores={"constant": {1: 3.0}, "linear": {2: 0.25, 130: 0.5}},
        held_back={"model": 0.25, "linear": 0.25, "constant": 3.0},
        findings=("It <integrates>.",),
    )
    fit = attrs.evolve(fit, choices={"y": choice})
    narx.report(fit, tmp_path / "fit.html", source="<rig>.csv")
    page = Page(tmp_path / "fit.html")
    expected = ["Data: <rig>.csv", "It <integrates>.", "held-back data: 0.25, against 0.25"]
    expected += ["A ring marks the size", "y integrates", "What a step of"]
    assert [text for text in expected if text not in page.text] == []
    for label in "Held-back RMSE", "Change of y per sample", "Samples after a step of u":
        assert label in page.drawn
    assert "It <integrates>." in str(fit)
    assert "p-value" not in str(fit) + fit._repr_html_()


@pytest.mark.filterwarnings("ignore::narx.DataWarning")
def test_a_large_model_with_hidden_signals_is_folded_away(tmp_path):
    u = np.random.default_rng(0).uniform(0, 1, 200)
    member = narx.Model(["y(k-1)", *(f"u(k-{lag})" for lag in range(30))], [0.5] + [0.01] * 30)
    fit = narx.identify(u, member.simulate(u, 0.3) + 0.01 * u[::-1], degree=1, n_terms=2)
    choice = attrs.evolve(fit.choice, held_back={"model": 1, "linear": 2, "constant": 3})
    model = attrs.evolve(mean_of([member] * 2), ranges=fit.model.ranges)
    fit = attrs.evolve(fit, model=model, choices={"y": choice})
    narx.report(fit, tmp_path / "fit.html")
    page = Page(tmp_path / "fit.html")
    assert "details" in page.tags
    assert "Hidden, and not measured: y_1, y_2." in page.text
    assert "From u: gain 0.6," in page.text
    assert "From u: gain 0.6," in str(fit)
    assert "u(k-29)" in page.text
    assert "u(k-29)" not in str(fit)


def test_a_long_record_gives_a_small_page(tmp_path):
    y = generate("S3", n_samples=100_000).y
    y[50_000] = np.nan
    narx.report(narx.identify(None, y, y_lags=1, degree=1, n_terms=2), tmp_path / "fit.html")
    assert (tmp_path / "fit.html").stat().st_size < 600_000


def test_bad_requests_write_nothing(tmp_path, monkeypatch):
    data, path = generate("S3"), tmp_path / "fit.html"
    fit = narx.identify(data.u, data.y, n_terms=4)
    with pytest.raises(TypeError, match="a fit or a Model"):
        narx.report(fit.choice, path)
    with pytest.raises(TypeError, match="a pair"):
        narx.report(fit, path, test=data.y)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        narx.report(fit, path)
    assert not path.exists()


def test_a_process_model_is_called_one(tmp_path):
    rng = np.random.default_rng(0)
    u = staircase(rng, 300, 30)
    narx.report(narx.process_model(u, noisy(rng, lagged(u, 0.8))), tmp_path / "paths.html")
    assert "Process model of y from u" in Page(tmp_path / "paths.html").text
