import shutil
import subprocess

import numpy as np
import pytest

import narx
from narx import Factor, Term, terms
from tests.narx.writing.models import (
    HIDDEN_INTEGRATOR,
    MEMBERS,
    MODELS,
    N,
    every_model,
    free_run,
    odd_model,
)


@every_model
def test_python_matches_simulate(model):
    code, module = narx.export(model, "python"), {}
    exec(code, module)
    u, expected = (x[:, 0] if x.shape[1] == 1 else x for x in free_run(model))
    start = [] if model.hidden else expected[: model.max_lag].tolist()
    y = module["narx_simulate"](u.tolist() if model.inputs else None, start, N)
    np.testing.assert_allclose(y, expected, rtol=1e-12, atol=1e-12)
    assert len(start) <= model.max_lag
    assert (module["INPUTS"], module["OUTPUTS"]) == (model.inputs, model.outputs)
    assert {line for line in code.splitlines() if "import " in line} <= {"import math"}


def test_python_starts_the_members_of_a_mean_from_the_first_outputs():
    exec(narx.export(model := MODELS["mean"], "python"), module := {})
    u, _ = free_run(model)
    runs = [member.simulate(u[:, 0], [0.5, 0.25]) for member in MEMBERS]
    y = module["narx_simulate"](u[:, 0], [0.5, 0.25])
    np.testing.assert_allclose(y, np.average(runs, axis=0, weights=[1, 3]), atol=1e-12)


def test_python_starts_what_never_rests_in_the_middle_of_its_range():
    exec(narx.export(HIDDEN_INTEGRATOR, "python"), module := {})
    assert module["narx_rest"](3.0) == ([pytest.approx(6)], 5)


def test_python_refuses_too_few_initial_outputs():
    exec(narx.export(MODELS["polynomial"], "python"), module := {})
    with pytest.raises(ValueError, match="at least 3"):
        module["narx_simulate"]([0.0] * 9, [0.0])


def test_latex_spells_each_kind_of_term():
    model = narx.Model(
        ["sqrt(y(k-1))", "abs(u1(k))^2", "(y(k-1) - y(k-2))"], [-1, 2.5e10, 3], noise={"y": [0.5]}
    )
    assert " ".join(narx.export(model, "latex").split()) == (
        r"\begin{align*} y(k) &= - 1\,\sqrt{\max(y(k-1), 0)} "
        r"+ 2.5 \times 10^{10}\,\lvert u_{1}(k)\rvert^{2} "
        r"\\ &\quad + 3\,(y(k-1) - y(k-2)) + 0.5\,e(k-1) \end{align*}"
    )


def test_latex_keeps_names_as_text():
    text = narx.export(odd_model(), "latex")
    assert r"\text{\textless{}b\textgreater{}}" in text
    assert r"\text{back\textbackslash{}}" in text
    assert r"\text{\{\$\%\_\#\&\textasciicircum{}\textasciitilde{}\}}" in text
    assert r"\text{two lines }" in text


def greek_model():
    """A signal for every few letters of modern and classical Greek, and their variants."""
    modern = [*range(0x386, 0x3CF), *map(ord, "ϐϑϒϕϖϰϱϲϴϵµΩ")]
    letters = [chr(code) for code in [*modern, *range(0x1F00, 0x1FFD)] if chr(code).isalpha()]
    names = ["".join(letters[i : i + 10]) for i in range(0, len(letters), 10)]
    return narx.Model([Term((Factor(name, 1),)) for name in names], [1] * len(names))


def test_latex_spells_every_greek_letter():
    assert narx.export(greek_model(), "latex").isascii()
    text = narx.export(narx.Model(["Ροί(k)"], [1]), "latex")
    assert r"\ensuremath{\mathrm{P}}\ensuremath{o}\ensuremath{\acute{\iota}}" in text


@pytest.mark.parametrize("language", ["latex", "python", "c"])
def test_each_language_spells_every_function(language):
    models = [narx.Model([Term((Factor("u", 0, f),))], [1]) for f in terms.FUNCTIONS]
    texts = {narx.export(model, language) for model in models}
    assert len(texts) == len(terms.FUNCTIONS)


def test_latex_compiles_and_fits_the_page(tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("no pdflatex")
    body = "".join(narx.export(model, "latex") for model in [*MODELS.values(), greek_model()])
    page = (
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    (tmp_path / "page.tex").write_text(page, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "page.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout
    assert b"Overfull" not in done.stdout


def test_bad_requests():
    with pytest.raises(ValueError, match="'latex', 'python' or 'c', not 'rust'"):
        narx.export(MODELS["static"], "rust")
    with pytest.raises(ValueError, match="name must be"):
        narx.export(MODELS["static"], "c", name="f();")
    with pytest.raises(TypeError, match=r"fit\.model"):
        narx.export("model.json", "c")
