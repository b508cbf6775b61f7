"""The derivatives of a run with hidden signals, against finite differences."""

import attrs
import numpy as np
import pytest
from numpy.testing import assert_allclose

from narx import Term
from narx.model.bounds import Bounds
from narx.model.compiled import recursion
from narx.model.compiled.recursion import Recursion

NAMES = ("h", "x", "a", "b", "u")
BOUNDS = Bounds({"x": (-0.8, 0.9)}, saturation={"x": (-1.2, 1.0)})
EQUATIONS = [
    {"x(k-1)": 0.5, "u(k)": 0.7, "a(k-3)": 0.1, "b(k-30)": 0},
    {"x(k-1)": 0.6, "tanh(h(k))": 0.5, "1": 0.1, "(x(k-1) - x(k-2))": 0.1, "u(k-1)*h(k)": 0},
    {"x(k)^2": 1, "a(k-1)": 0.3, "max(h(k) - x(k), 0)": 0.4},
    {"h(k-1)*x(k)*a(k-1)*u(k)": 0.2, "b(k-2)": 0.5},
]
GIVEN = np.array([[29, 1], [27, 2], [301, 1], [301, 3]])


def compiled(keep):
    equations = [{Term.parse(t): c for t, c in each.items() if keep(c)} for each in EQUATIONS]
    return Recursion.of(equations, NAMES, BOUNDS, np.inf)


@pytest.mark.parametrize("block", [1, 2**18])
def test_by_coefficients_candidates_and_given_values(monkeypatch, block):
    monkeypatch.setattr(recursion, "_BLOCK", block)
    own, every = compiled(bool), compiled(lambda c: True)
    values = np.random.default_rng(0).normal(size=(700, 5))
    rows = np.arange(700) >= 30
    rows[260:302], values[265] = False, np.nan

    def run(shifts):
        start, n = values.copy(), len(every.coefficients)
        start[*GIVEN.T] += shifts[n:]
        moved = attrs.evolve(every, coefficients=every.coefficients + shifts[:n])
        return np.nan_to_num(moved.run(start, rows)[0][:, 2:4])

    steps = 1e-7 * np.eye(len(every.coefficients) + len(GIVEN))
    expected = np.stack([(run(step) - run(-step)) / 2e-7 for step in steps], axis=-1)
    found = np.full_like(expected, np.nan)
    for where, slopes in own.slopes(own.run(values, rows)[0], rows, 2, every.program, GIVEN):
        found[where] = slopes
    assert_allclose(found, expected, atol=1e-6)
    assert np.abs(found).max(axis=(0, 1)).min() > 0.01
