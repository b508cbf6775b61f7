"""Linear systems in discrete time: their minimal, reduced and continuous forms.

python-control leaves these to Slycot, which has no wheels for most platforms.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from narx.signals import Floats

MARGINAL = 1e-7  # a pole this near the unit circle is on it: rounding splits a double one so far
_ROUNDING = 1e-11  # of the strongest state: a weaker one is not there
_SINGULAR = 1e10  # the condition number above which a pole is a delay's, scattered by rounding
_CLOSE = 0.2  # to 1
_N_TIMES = 4096  # at which a step response is taken


class Linear(NamedTuple):
    """x(k+1) = A x(k) + B u(k), and y(k) = C x(k) + D u(k)."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats

    @classmethod
    def of(cls, system: Any) -> Linear:
        """Return the matrices of a state-space system of SciPy."""
        return cls(system.A, system.B, system.C, system.D)

    def pair(self, row: int, column: int) -> Linear:
        """Return the system from one input to one output."""
        return Linear(self.A, self.B[:, [column]], self.C[[row]], self.D[[row]][:, [column]])

    def poles(self) -> np.ndarray:
        """Return the eigenvalues of A, as complex numbers."""
        return np.linalg.eigvals(self.A).astype(complex)

    def gain(self) -> Floats:
        """Return how far the outputs' equilibrium moves with each input."""
        return self.D + self.C @ np.linalg.solve(np.eye(len(self.A)) - self.A, self.B)

    def scaled(self, inputs: Floats) -> Linear:
        """Return the system with each input's effect multiplied."""
        return self._replace(B=self.B * inputs, D=self.D * inputs)

    def projected(self, left: Floats, right: Floats) -> Linear:
        """Return the system in the states ``left @ x``, where ``left @ right`` is the identity."""
        return Linear(left @ self.A @ right, left @ self.B, self.C @ right, self.D)

    def every(self, n: int) -> Linear:
        """Return the system as seen at every n-th sample, with the input held in between."""
        return self._from_joint(np.linalg.matrix_power(self._joint(), n))

    def steps(self) -> Floats:
        """Return the responses to unit steps, of shape (n_times, n_outputs, n_inputs)."""
        power, seen = self._joint(), np.hstack([self.C, self.D])[None]
        with np.errstate(all="ignore"):  # an unstable one overflows
            while len(seen) < _N_TIMES:
                seen, power = np.concatenate([seen, seen @ power]), power @ power
        return seen[:, :, len(self.A) :]

    def horizon(self) -> int:
        """Return a number of samples in which the responses settle, or else show that they grow."""
        rates = np.log(np.abs(self.poles()).clip(1e-300))
        if (rates > MARGINAL).any():
            return len(self.A) + 3 + math.ceil(3 / float(rates.max()))
        slowest = float(rates[rates < -MARGINAL].max(initial=-1.0))
        return len(self.A) + 3 + math.ceil(-15 / slowest)

    def spacing(self) -> int:
        """Return the n for which ``every(n).steps()`` covers the horizon."""
        return math.ceil(self.horizon() / _N_TIMES)

    def continuous(self) -> tuple[Linear, Linear]:
        """Return the continuous system that has these samples under a held input, and its own.

        Time is in samples. A pole at 0, as a delay has, or on the negative axis has no logarithm.
        Then the trapezoidal rule stands in, which makes each sample of delay a Padé approximant.
        """
        joint, poles = self._joint(), self.poles()
        identity = np.eye(len(joint))
        is_singular = not np.linalg.cond(linalg.matrix_balance(joint)[0]) < _SINGULAR
        if is_singular or np.any(np.abs(np.angle(poles)) > 0.99 * np.pi):
            rates = 2 * np.linalg.solve(joint + identity, joint - identity)
        else:
            rates = linalg.logm(joint).real
        return self._from_joint(rates), self._from_joint(linalg.expm(rates))

    def _joint(self) -> Floats:
        """Return the matrix that moves the states and a constant input on together."""
        n, m = self.B.shape
        return np.vstack([np.hstack([self.A, self.B]), np.eye(m, n + m, k=n)])

    def _from_joint(self, joint: Floats) -> Linear:
        n = len(self.A)
        return Linear(joint[:n, :n], joint[:n, n:], self.C, self.D)


def linked(system: Linear) -> Linear:
    """Return only the states that lie on a chain of nonzero entries from an input to an output."""
    A, B, C, _ = system
    is_moved, is_shown = B.any(axis=1), C.any(axis=0)
    for _ in A:
        is_moved = is_moved | A[:, is_moved].any(axis=1)
        is_shown = is_shown | A[is_shown].any(axis=0)
    kept = np.eye(len(A))[is_moved & is_shown]
    return system.projected(kept, kept.T)


def triangular(system: Linear) -> Linear:
    """Return the system in Schur's form, if slow, close poles would spoil the powers of A."""
    if np.sum(np.abs(system.poles() - 1) < _CLOSE) < 3:
        return system
    T, Z = linalg.schur(system.A)
    return Linear(T, Z.T @ system.B, system.C @ Z, system.D)


def minimal(system: Linear) -> Linear:
    """Return the system without the states that no input moves, or no output shows.

    The others are mixed only if they must be, since that scatters a delay's poles about 0.
    """
    system = linked(system)
    exact, system = system, triangular(system)
    discount = max(1.0, np.abs(system.poles()).max(initial=0.0) + 1e-3)  # so that all modes fade
    sizes = [
        np.linalg.norm(system.C @ _gramian_root(system.A / discount, b[:, None]))
        for b in system.B.T
    ]
    even = Linear(system.A / discount, system.B / np.where(sizes, sizes, 1.0), system.C, system.D)
    left, right = _balancing(even)
    return system.projected(left, right) if len(left) < len(system.A) else exact


def n_lasting(system: Linear) -> int:
    """Return the number of modes that do not die away."""
    return int(np.sum(np.abs(system.poles()) >= 1 - MARGINAL))


def reduced(system: Linear, order: int) -> Linear:
    """Return at most `order` states, by balancing them and letting the weakest settle at once.

    That keeps the steady gain. Modes that do not die away are kept as they are.
    """
    lasting, fading = split(system, lambda pole: abs(pole) >= 1 - MARGINAL)
    A, B, C, D = fading.projected(*_balancing(fading))
    n = min(order - len(lasting.A), len(A))
    settled = np.linalg.solve(np.eye(len(A) - n) - A[n:, n:], np.hstack([A[n:, :n], B[n:]]))
    return Linear(
        linalg.block_diag(lasting.A, A[:n, :n] + A[:n, n:] @ settled[:, :n]),
        np.vstack([lasting.B, B[:n] + A[:n, n:] @ settled[:, n:]]),
        np.hstack([lasting.C, C[:, :n] + C[:, n:] @ settled[:, :n]]),
        D + C[:, n:] @ settled[:, n:],
    )


def split(system: Linear, is_wanted: Callable[[complex], bool]) -> tuple[Linear, Linear]:
    """Return the modes of some poles, and the others. Each part has all of D."""
    T, Z, n = linalg.schur(system.A, sort=lambda re, im: is_wanted(complex(re, im)))
    coupling = np.zeros((n, len(T) - n))
    if coupling.size:
        coupling = linalg.solve_sylvester(T[:n, :n], -T[n:, n:], -T[:n, n:])
    first, rest = Z[:, :n], Z[:, n:]
    wanted = system.projected(first.T - coupling @ rest.T, first)
    return wanted, system.projected(rest.T, rest + first @ coupling)


def _balancing(system: Linear) -> tuple[Floats, Floats]:
    """Return the projection onto states that are as easy to move as to see, strongest first.

    The system must be stable. Its outputs count alike, whatever their units.
    """
    moved = _gramian_root(system.A, system.B)
    sizes = np.linalg.norm(system.C @ moved, axis=1)
    shown = _gramian_root(system.A.T, system.C.T / np.where(sizes, sizes, 1.0))
    left, strengths, right = np.linalg.svd(shown.T @ moved, full_matrices=False)
    n = np.sum(strengths > _ROUNDING * strengths.max(initial=0.0))
    roots = np.sqrt(strengths[:n])
    return (shown @ left[:, :n] / roots).T, moved @ right[:n].T / roots


def _gramian_root(A: Floats, B: Floats) -> Floats:
    """Return R with R Rᵀ = Σ Aᵏ B Bᵀ (Aᵀ)ᵏ. Each round doubles the terms, and squares nothing."""
    radius = np.abs(np.linalg.eigvals(A)).max(initial=0.5)
    for _ in range(math.ceil(math.log2(len(A) + 80 / (1 - radius)))):
        B, A = np.linalg.qr(np.hstack([B, A @ B]).T)[1].T, A @ A
    return B


def step_error(system: Linear, other: Linear) -> float:
    """Return the widest gap between their step responses, as a share of that output's largest."""
    spacing, horizon = system.spacing(), system.horizon()
    true, near = (
        np.concatenate([each.steps()[:horizon], each.every(spacing).steps()[: horizon // spacing]])
        for each in map(triangular, (system, other))
    )
    gaps, peaks = (np.abs(responses).max(axis=(0, 2)) for responses in (near - true, true))
    return float(np.max(gaps / np.where(peaks > 0, peaks, 1.0)))
