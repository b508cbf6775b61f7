"""The paper's test systems, as seeded generators of data."""

from __future__ import annotations

import math
from collections.abc import Callable

import attrs
import numpy as np

from narx.model import Model
from narx.signals import Floats
from narx.support.arguments import check_count
from narx.support.errors import DivergenceWarning, about
from narx.support.silence import ignoring
from narx.terms import Term

_RUN_IN = 200
_RUN_OUT = 50  # unforced samples, in which an escape that begins at the very end shows itself

# Duffing's oscillator: y'' + 2 ZETA OMEGA y' + OMEGA² (y + EPSILON y³) = u
OMEGA, ZETA, EPSILON, PERIOD = 45 * math.pi, 0.01, 3.0, 1 / 500


class DivergenceError(ArithmeticError):
    """A system's output ran away under the input and noise that were drawn."""


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Realisation:
    """One record of a system, with the truth about it.

    Attributes
    ----------
    name : str
    u, y : ndarray of shape (n_samples,)
    model : Model or None
        The true equation. Duffing's oscillator is continuous, and has none.
    noise : float
        The standard deviation of the white noise.
    lags, degree : int
        The largest lag, of input and output alike, and the degree of the paper's candidates.
    sampling_period : float or None
        Seconds between samples, for Duffing's oscillator.
    """

    name: str
    u: Floats
    y: Floats
    model: Model | None
    noise: float
    lags: int
    degree: int = 3
    sampling_period: float | None = None

    @property
    def terms(self) -> tuple[Term, ...]:
        """The true terms; none for Duffing's oscillator."""
        return self.model.terms if self.model else ()

    def __repr__(self) -> str:
        return f"<Realisation of {self.name}: {len(self.y)} samples, noise {self.noise:.3g}>"


def _unit(rng: np.random.Generator, n: int) -> Floats:
    return rng.uniform(0, 1, n)


def _symmetric(rng: np.random.Generator, n: int) -> Floats:
    return rng.uniform(-1, 1, n)


def _gaussian(rng: np.random.Generator, n: int) -> Floats:
    return rng.standard_normal(n)


def _slow(rng: np.random.Generator, n: int) -> Floats:
    return _run({"y(k-1)": 1.6, "y(k-2)": -0.64, "v(k)": 0.3}, v=rng.standard_normal(n))


def _run(equation: dict[str, float], **inputs: Floats) -> Floats:
    """Return an equation's output from rest: all NaN, if it diverges."""
    model = Model(equation, list(equation.values()))
    padded = {name: np.pad(x, (model.max_lag, _RUN_OUT)) for name, x in inputs.items()}
    with ignoring(DivergenceWarning, module=__name__):
        y: Floats = model.simulate(padded, np.zeros(model.max_lag))
    return np.where(np.isnan(y[-1]), np.nan, y[model.max_lag : -_RUN_OUT])


def _equation_noise(equation: dict[str, float], u: Floats, e: Floats) -> Floats:
    return _run({**equation, "e(k)": 1.0}, u=u, e=e)


def _coloured_output_noise(equation: dict[str, float], u: Floats, e: Floats) -> Floats:
    return _run(equation, u=u) + _run({"y(k-1)": 0.8, "e(k)": 1.0}, e=e)


def _duffing(_: dict[str, float], u: Floats, e: Floats) -> Floats:
    """Integrate with the input held between samples, to rounding: the cubic force is tiny."""
    from scipy.integrate import solve_ivp

    def slope(_: float, state: Floats, force: float) -> tuple[float, float]:
        y, speed = state
        return speed, force - 2 * ZETA * OMEGA * speed - OMEGA**2 * (y + EPSILON * y**3)

    states = np.zeros((len(u), 2))
    for k, force in enumerate(u[:-1]):
        states[k + 1] = solve_ivp(
            slope, (0, PERIOD), states[k], "DOP853", args=(force,), rtol=1e-13, atol=1e-22
        ).y[:, -1]
    return states[:, 0] + e


@attrs.frozen
class _System:
    equation: dict[str, float]
    draw: Callable[[np.random.Generator, int], Floats]
    variance: float
    respond: Callable[[dict[str, float], Floats, Floats], Floats] = _equation_noise
    lags: int = 4
    sampling_period: float | None = None


# fmt: off
_S5 = {"y(k-2)": -0.5, "y(k-1)*u(k-1)": 0.7, "u(k-2)^2": 0.6, "y(k-2)*u(k-2)^2": -0.7}
_SYSTEMS = {
    "S1": _System(
        {"1": 0.5, "y(k-1)": 0.5, "u(k-2)": 0.8, "y(k-2)^2": -0.05, "u(k-1)^2": 1.0}, _unit, 0.05
    ),
    "S2": _System(
        {"y(k-1)": 0.5, "u(k-1)": 0.3, "y(k-1)*u(k-1)": 0.3, "u(k-1)^2": 0.5}, _unit, 0.002
    ),
    "S3": _System(
        {"y(k-1)": 0.8, "u(k-1)": 0.4, "u(k-1)^2": 0.4, "u(k-1)^3": 0.4}, _gaussian, 0.33**2
    ),
    "S4": _System(
        {
            "y(k-1)": 0.1586, "u(k-1)": 0.6777, "y(k-2)^2": 0.3037,
            "y(k-2)*u(k-1)^2": -0.2566, "u(k-3)^3": -0.0339,
        },
        _unit, 0.002,
    ),
    "S5": _System(_S5, _symmetric, 0.004),
    "S6": _System({**_S5, "y(k-1)^3": 0.2}, _symmetric, 0.004),
    "S7": _System(
        {
            "y(k-1)": -0.0375, "y(k-2)": -0.0598, "y(k-3)": -0.0370, "y(k-4)": -0.0468,
            "u(k-1)": 0.8833, "u(k-2)": 0.0393, "u(k-3)": 0.8546,
            "y(k-1)^2": -0.0476, "y(k-1)*y(k-2)": -0.0781, "y(k-1)*y(k-3)": -0.0189,
            "y(k-1)*y(k-4)": -0.0626, "y(k-2)^2": -0.0221, "y(k-2)*y(k-3)": -0.0617,
            "y(k-2)*y(k-4)": -0.0378, "y(k-3)^2": -0.0041, "y(k-3)*y(k-4)": -0.0543,
            "y(k-4)^2": -0.0603,
            "u(k-1)^2": 0.8528, "u(k-1)*u(k-2)": 0.7582, "u(k-1)*u(k-3)": 0.1750,
            "u(k-2)^2": 0.0864, "u(k-2)*u(k-3)": 0.4916, "u(k-3)^2": 0.0711,
        },
        _unit, 0.01**2, lags=5,
    ),
    "S8": _System(
        {"u(k-1)": 1.0, "u(k-2)": 0.5, "u(k-1)*u(k-2)": 0.25, "u(k-1)^3": -0.3},
        _slow, 0.02, _coloured_output_noise,
    ),
    "duffing": _System({}, _unit, 0.0, _duffing, lags=5, sampling_period=PERIOD),
}
# fmt: on
SYSTEMS = tuple(_SYSTEMS)


def generate(
    name: str, seed: int = 0, *, n_samples: int = 1000, noise: float | None = None
) -> Realisation:
    """Draw an input and noise, and run one of the paper's systems on them.

    The system starts at rest, and its first 200 samples are dropped.

    Parameters
    ----------
    name : {"S1", ..., "S8", "duffing"}
    seed : int, default 0
    n_samples : int, default 1000
    noise : float, optional
        The standard deviation of the white noise. The default is the root of the paper's variance,
        and 0 for Duffing's oscillator. The noise drives the equation of S1 to S7. It is added to
        the output of Duffing's oscillator, and to that of S8 after a first-order filter.

    Returns
    -------
    Realisation

    Raises
    ------
    DivergenceError
        If the output runs away, as that of S6 does for some seeds.

    Examples
    --------
    >>> data = generate("S3", seed=1)
    >>> print(data.model)
    y(k) = 0.8*y(k-1) + 0.4*u(k-1) + 0.4*u(k-1)^2 + 0.4*u(k-1)^3
    >>> data.y.shape, data.noise, data.lags, data.degree
    ((1000,), 0.33, 4, 3)
    """
    if name not in SYSTEMS:
        raise ValueError(f"Unknown system {name!r}. Use one of {', '.join(SYSTEMS)}.")
    check_count("seed", seed, 0)
    check_count("n_samples", n_samples, 1)
    system = _SYSTEMS[name]
    noise = math.sqrt(system.variance) if noise is None else noise
    if not 0 <= noise < math.inf:
        raise ValueError(
            about("noise", f"is a standard deviation, finite and at least 0, not {noise!r}.")
        )

    rng = np.random.default_rng(seed)
    equation = system.equation
    u = system.draw(rng, _RUN_IN + n_samples)
    y = system.respond(equation, u, noise * rng.standard_normal(len(u)))
    if not np.isfinite(y).all():
        raise DivergenceError(
            f"{name} diverges with seed {seed} and noise {noise:.3g}. Use another seed, fewer "
            "samples or less noise."
        )
    return Realisation(
        name=name,
        u=u[_RUN_IN:],
        y=y[_RUN_IN:],
        model=Model(equation, list(equation.values())) if equation else None,
        noise=float(noise),
        lags=system.lags,
        sampling_period=system.sampling_period,
    )
