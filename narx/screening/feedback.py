"""Feedback: inputs that answer to the outputs.

A vector autoregression splits each signal into what the past explains, and its surprises. How an
input's surprises go with an output's then tells who leads.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from narx.signals import Floats, Mask, Signals
from narx.support.errors import DataWarning
from narx.support.scales import standardised

_MOST_ROWS = 20_000
_ORDER = 8
_SAMPLES_PER_WEIGHT = 10
_LENGTH = 200  # of the response to a surprise
_CHANCE = 1e-4  # that an output seems to foretell an input by luck
_SHARE = 0.1  # of an input's variance, which an output's surprises must cause
_STRONG = 0.25
_ALL = 0.95
_OPPOSED = 0.9  # of an output's response to a surprise, that is left if the input may answer
_SPARSER = 0.3  # nats
_FIXED = 4.0  # times smaller surprises
_WHITE = 0.85  # of its variance: an input with more in its surprises is a test signal
_BLOCK = 50  # samples, whose mean shows the slow part of a signal


class Loop(NamedTuple):
    """An input that answers to an output, or may."""

    input: str
    output: str
    # "weak": it hardly biases a fit. "only": nothing else moves the input, such as a set point.
    kind: Literal["possible", "weak", "strong", "only"]


def answering(found: Iterable[Loop]) -> frozenset[str]:
    """Return the inputs whose present sample is a controller's answer, and so no cause."""
    return frozenset(loop.input for loop in found if loop.kind in ("strong", "only"))


def described(loop: Loop) -> str | Warning:
    """Return what a user should know of a loop, as a warning if it spoils the model."""
    name, output, kind = loop
    answers = f"There is feedback: {name!r} answers to {output!r}"
    test = "Move the set point in steps, or add a test signal to the input, and log that."
    if kind == "possible":
        return DataWarning(
            f"{name!r} and {output!r} move as under feedback with a fixed set point. If a "
            f"controller set {name!r}, this model is its inverse and not the plant, and the record "
            f"cannot separate the two. {test}"
        )
    if kind == "only":
        return DataWarning(
            f"{answers}, and to little else. So the record cannot separate the plant from its "
            f"controller. {test}"
        )
    if kind == "weak":
        return f"{answers}, though weakly. The model may hold a little of that answer."
    return f"{answers}. The fit allows for that, so as to find the plant and not the controller."


def loops(signals: Signals) -> list[Loop]:
    """Return for each input the first output that it answers to, if there is one."""
    order = min(signals.rows(_ORDER).sum() // (_SAMPLES_PER_WEIGHT * len(signals.names)), _ORDER)
    if not order or not signals.inputs:
        return []
    rows, found = signals.rows(order), {}
    whole = _Autoregression(signals, order, rows)
    for name, output in itertools.product(signals.inputs, signals.outputs):
        i, j = signals.names.index(output), signals.names.index(name)
        free = rows & _is_off_its_limits(signals.column(name), order)
        is_clipped = (
            _SAMPLES_PER_WEIGHT * order * len(signals.names) < free.sum() < 0.9 * rows.sum()
        )
        regression = _Autoregression(signals, order, free) if is_clipped else whole
        is_plain = regression.answers_at_once(j, i) or regression.obeys(j, i)
        if is_plain or regression.answers_later(j, i):
            if regression.share(j, i, at_once=True) > _ALL:
                found[name] = Loop(name, output, "only")
            elif is_plain or regression.share(j, i, at_once=False) > _STRONG:
                found[name] = Loop(name, output, "strong")
            else:
                found.setdefault(name, Loop(name, output, "weak"))
        elif regression.mirrors(j, i):
            found.setdefault(name, Loop(name, output, "possible"))
    return list(found.values())


def _is_off_its_limits(x: Floats, order: int) -> Mask:
    """Mark the samples that follow none at an end of the range. A controller there is deaf."""
    at_limit = (x == np.nanmin(x)) | (x == np.nanmax(x))
    return np.asarray(np.convolve(at_limit, np.ones(order + 1))[: len(x)] == 0)


class _Autoregression:
    """Every signal regressed on the past of all. Its methods take an input, and then an output."""

    def __init__(self, signals: Signals, order: int, counts: Mask) -> None:
        values = standardised(signals.values)
        rows = np.flatnonzero(counts)[:_MOST_ROWS]
        self._now = values[rows]
        self._past = np.stack([values[rows - lag] for lag in range(order, 0, -1)], axis=1)
        self._weights, self._surprises = _regressed(self._past, self._now)

    def answers_at_once(self, j: int, i: int) -> bool:
        """Return whether the input's surprises are the output's, and a few steps of a set point.

        Within one sample, no order in time tells cause from effect. But an effect less its cause is
        further from a normal distribution than before, and a cause less its effect is nearer.
        """
        u, y = self._surprises[:, j], self._surprises[:, i]
        gain = _sparsity(_less(u, y)) - _sparsity(u)
        return bool(min(gain, gain - _sparsity(_less(y, u)) + _sparsity(y)) > _SPARSER)

    def obeys(self, j: int, i: int) -> bool:
        """Return whether the output's past all but fixes the input, between set-point steps."""
        with_output, without = (
            _robustly_regressed(past, self._now[:, j])
            for past in (self._past, np.delete(self._past, i, axis=2))
        )
        usual, before = np.median(np.abs([with_output, without]), axis=1)
        return bool(before > _FIXED * usual + 1e-6 and _sparsity(with_output) > _SPARSER)

    def answers_later(self, j: int, i: int) -> bool:
        """Return whether the output foretells the input, which then works against it.

        A noisy sensor on the input, or a common cause, also lets it foretell, but not oppose.
        """
        from scipy.special import fdtrc

        n, order, n_signals = self._past.shape
        _, without = _regressed(np.delete(self._past, i, axis=2), self._now[:, [j]])
        gain = np.sum(without**2) / (np.sum(self._surprises[:, j] ** 2) + 1e-12 * n) - 1
        n_free = n - order * n_signals - 1
        if not fdtrc(order, n_free, max(gain, 0) * n_free / order) < _CHANCE:
            return False
        kick = self._kick(j, i, at_once=True)
        runs = np.array([self._response(kick, held)[:, i] for held in (None, j)])
        closed, opened = np.sum(np.square([runs, runs.cumsum(axis=1)]), axis=2).T
        is_opposed = (closed < _OPPOSED * opened).any()  # in its swing, or in its drift
        return bool(is_opposed and self.share(j, i, at_once=False) > _SHARE)

    def mirrors(self, j: int, i: int) -> bool:
        """Return whether the two look as they would under a controller with a fixed set point.

        The input then wanders like noise, has no surprises but the output's, and holds the output
        still, or at least moves against it. Some plants look the same, so this is never sure.
        """
        u, y = self._surprises[:, j], self._surprises[:, i]
        is_one = np.sum(_less(u, y) ** 2) < (1 - _ALL) * (u @ u)
        n = len(u) // _BLOCK
        if not is_one or n < 2 or _sparsity(u) > _SPARSER or u.var() > _WHITE:
            return False
        slow = self._now[: n * _BLOCK, [j, i]].reshape(n, _BLOCK, 2).mean(axis=1).var(axis=0)
        return bool(slow[1] < (1.1 if u @ y < 0 else 0.3) * slow[0])

    def share(self, j: int, i: int, *, at_once: bool) -> float:
        """Return how much of the input's variance stems from the output's surprises."""
        return float(np.sum(self._response(self._kick(j, i, at_once=at_once), None)[:, j] ** 2))

    def _kick(self, j: int, i: int, *, at_once: bool) -> Floats:
        """Return a usual surprise of the output, with any answer within the same sample."""
        u, y = self._surprises[:, j], self._surprises[:, i]
        own, kick = y if at_once else _less(y, u), np.zeros(self._now.shape[1])
        kick[i] = own.std()
        kick[j] = np.mean(own * u) / (kick[i] or 1.0)
        return kick

    def _response(self, kick: Floats, held: int | None) -> Floats:
        order, is_free = self._past.shape[1], np.arange(len(kick)) != held
        run = np.zeros((order + _LENGTH, len(kick)))
        run[order] = kick * is_free
        for k in range(order + 1, len(run)):
            run[k] = np.clip(run[k - order : k].ravel() @ self._weights, -1e50, 1e50) * is_free
        return run[order:]


def _fitted(X: Floats, Y: Floats) -> Floats:
    return np.asarray(np.linalg.solve(X.T @ X + 1e-10 * len(X) * np.eye(X.shape[1]), X.T @ Y))


def _regressed(past: Floats, now: Floats) -> tuple[Floats, Floats]:
    X = past.reshape(len(past), -1)
    X, Y = X - X.mean(axis=0), now - now.mean(axis=0)
    weights = _fitted(X, Y)
    return weights, Y - X @ weights


def _robustly_regressed(past: Floats, now: Floats) -> Floats:
    """Return the residuals of a regression that leaves out the largest."""
    X = np.column_stack([past.reshape(len(past), -1), np.ones(len(past))])
    left = now
    for share in 1.0, 0.9, 0.9:
        kept = np.abs(left) <= np.quantile(np.abs(left), share)
        left = now - X @ _fitted(X[kept], now[kept])
    return left


def _less(signal: Floats, other: Floats) -> Floats:
    left: Floats = signal - other * (signal @ other) / (other @ other or 1.0)
    return left


def _sparsity(signal: Floats) -> float:
    """Return by how much the entropy is below that of a normal distribution, from spacings."""
    if signal.std() < 1e-6:  # of its own signal's spread, and so mere rounding
        return 0.0
    ordered, m = np.sort(signal / signal.std()), math.isqrt(len(signal))
    widths = (ordered[m:] - ordered[:-m]) * len(signal) / m
    return math.log(2 * math.pi * math.e) / 2 - float(np.mean(np.log(widths + 1e-3)))
