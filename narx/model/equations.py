"""A model as plain data. All that runs, settles or prints it stands on this, and `Model` on top."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Self, TypeVar

import attrs
import numpy as np

from narx.model import _filters
from narx.model.story import Story
from narx.signals import Floats, Names, check_names
from narx.support.errors import about
from narx.support.pickles import restore
from narx.terms import MAX_LAG, MAX_TERMS, Filtered, Term, positions

Intervals = dict[str, tuple[float, ...]]

INTERVALS = ("ranges", "bounds", "change_bounds", "saturation")
_MAX_WEIGHTS = 1000
_LARGEST_POLE = 1.0001  # a repeated pole at 1 is found only so closely


def _weights(values: Iterable[float]) -> tuple[float, ...]:
    if not np.iterable(values):
        raise TypeError(f"A disturbance's weights are a list, such as [0.9] or [], not {values!r}.")
    return tuple(map(float, values))


@attrs.frozen(slots=False)
class Disturbance:
    """What moves a measured output besides the plant: coloured noise, drift or a baseline.

    It adds v(k) = weights[0] v(k-1) + weights[1] v(k-2) + ... + e(k), where e is white.

    Attributes
    ----------
    weights : sequence of float
        An empty list gives a noisy sensor, and ``[1]`` a drift that never returns.
    scale : float
        The standard deviation of e.
    doubt : float, default 0
        That of the free run's own error, which comes of not knowing the model exactly. It only
        widens prediction intervals.
    upset : float, default 0
        Sets the gain with which measurements correct the plant's state: that of a Kalman filter for
        white noise of this size in the plant's own equation. With 0 they correct only v. Hidden and
        filtered signals get their share, by their ranges. If v is mostly white noise, a surprise of
        over ten standard deviations is then taken for a kick to the plant. It does not widen
        prediction intervals.

    Examples
    --------
    >>> Disturbance([0.9], 0.1)
    Disturbance(weights=(0.9,), scale=0.1, doubt=0.0, upset=0.0)
    """

    weights: tuple[float, ...] = attrs.field(converter=_weights)
    scale: float = attrs.field(converter=float)
    doubt: float = attrs.field(default=0.0, converter=float)
    upset: float = attrs.field(default=0.0, converter=float)

    __setstate__ = restore

    def __attrs_post_init__(self) -> None:
        for name, value in ("scale", self.scale), ("doubt", self.doubt), ("upset", self.upset):
            if not 0 <= value < math.inf:
                raise ValueError(f"A disturbance's {name} must be finite and 0 or more: {value}.")
        if len(self.weights) > _MAX_WEIGHTS or not np.isfinite(self.weights).all():
            raise ValueError(f"A disturbance's weights must be {_MAX_WEIGHTS:,} or fewer numbers.")
        poles = np.abs(np.roots([1.0, *np.negative(self.weights)]))
        if (radius := poles.max(initial=0.0)) > _LARGEST_POLE:
            raise ValueError(
                f"A disturbance's weights have a pole at radius {radius:.6g}, so its forecast "
                "would run away. Give weights whose poles lie within or on the unit circle."
            )


@attrs.frozen(repr=False, slots=False)
class Equations:
    """The contents of a `Model`, which documents them."""

    terms: tuple[Term, ...]
    coefficients: Floats = attrs.field(eq=attrs.cmp_using(eq=np.array_equal), hash=False)
    outputs: Names
    inputs: Names
    targets: Names
    noise: dict[str, tuple[float, ...]] = attrs.field(hash=False)
    ranges: Intervals = attrs.field(hash=False)
    sampling_period: float | None
    bounds: Intervals = attrs.field(hash=False, factory=dict)
    change_bounds: Intervals = attrs.field(hash=False, factory=dict)
    saturation: Intervals = attrs.field(hash=False, factory=dict)
    hidden: Names = ()
    members: dict[str, dict[str, float]] = attrs.field(hash=False, factory=dict)
    disturbance: dict[str, Disturbance] = attrs.field(hash=False, factory=dict)
    story: Story | None = attrs.field(default=None, eq=False)

    __setstate__ = restore

    def __attrs_post_init__(self) -> None:
        check_names(self.channels)
        _check_terms(self)
        _check_errors(self)
        _check_intervals(self)
        _check_members(self)
        if self.sampling_period is not None and not 0 < self.sampling_period < math.inf:
            raise ValueError(
                about("sampling_period", f"must be positive, not {self.sampling_period}.")
            )
        self.expanded  # noqa: B018  (its checks are those of the filters)

    @cached_property
    def filtered(self) -> tuple[Filtered, ...]:
        """Internal: the filtered signals, each after those in its source."""
        return tuple(dict.fromkeys(signal for term in self.terms for signal in term.filtered))

    @property
    def expanded(self) -> Equations:
        """Internal: the equations that run, in which each filtered signal is a hidden one."""
        return self._expanded if self.filtered else self

    @cached_property
    def _expanded(self) -> Expanded:
        fields = attrs.asdict(self, recurse=False)
        return Expanded(**fields | _filters.as_hidden(self.filtered, fields), origin=self)

    @property
    def max_lag(self) -> int:
        """How far back the terms reach, and so how many initial values a free run needs."""
        return max(term.max_lag for term in self.expanded.terms)

    @property
    def computed(self) -> Names:
        """Internal: the signals that have an equation, in the order in which they are computed."""
        return self.hidden + self.outputs

    @property
    def channels(self) -> Names:
        """Internal: those, and then the inputs."""
        return self.computed + self.inputs

    @property
    def has_state(self) -> bool:
        """Internal: whether a run needs more than the measured past, and so has an observer."""
        return bool(self.hidden or self.disturbance or self.filtered)

    @property
    def equations(self) -> dict[str, dict[Term, float]]:
        """For each hidden signal and then each output, its terms with their coefficients."""
        equations: dict[str, dict[Term, float]] = {name: {} for name in self.computed}
        for name, term, c in zip(self.targets, self.terms, self.coefficients.tolist(), strict=True):
            equations[name][term] = c
        return equations

    def causes(self, name: str) -> set[str]:
        """Internal: return the signals that reach one, directly or through other equations."""
        equations, found, new = self.equations, set[str](), {name}
        while new:
            found |= new
            new = {x for each in new for t in equations.get(each, ()) for x in t.signals} - found
        return found

    def with_equations(self, equations: Mapping[str, Mapping[Term, float]]) -> Self:
        """Return a copy in which the given signals have other terms and coefficients."""
        every = {**self.equations, **equations}
        terms = tuple(term for equation in every.values() for term in equation)
        gone = {*self.filtered}.difference(*(term.filtered for term in terms))
        return attrs.evolve(
            self,
            ranges={name: ends for name, ends in self.ranges.items() if name not in gone},
            bounds={name: ends for name, ends in self.bounds.items() if name not in gone},
            terms=terms,
            coefficients=np.array([c for equation in every.values() for c in equation.values()]),
            targets=tuple(name for name, equation in every.items() for _ in equation),
        )

    def with_period(self, period: float | None) -> Self:
        """Internal: return the same recursion with another sampling period, and so other times."""
        factor = (period or 1.0) / (self.sampling_period or 1.0)
        names: dict[str, str] = {each: _filters.scaled(each, factor) for each in self.filtered}
        terms = tuple(term.renamed(lambda name: names.get(name, name)) for term in self.terms)
        ranges, bounds = (_filters.renamed(each, names) for each in (self.ranges, self.bounds))
        return attrs.evolve(self, terms=terms, sampling_period=period, ranges=ranges, bounds=bounds)


@attrs.frozen(repr=False, slots=False)
class Expanded(Equations):
    """Equations whose first hidden signals, and whose last terms, are those of filters."""

    origin: Equations = attrs.field(kw_only=True)


M = TypeVar("M", bound=Equations)  # for what returns a Model when it is given one


def by_equation(model: M) -> M:
    """Return the model with its terms equation by equation, as a run's derivatives come."""
    return model.with_equations({})


def check_fixed(model: Equations, fixed: Iterable[Term]) -> None:
    """Refuse to hold the coefficient of a term that the model lacks."""
    if unknown := [term for term in fixed if term not in model.terms]:
        raise ValueError(about("fixed", f"holds {unknown[0]}, which is no term of the model."))


def _check_terms(model: Equations) -> None:
    n = len(model.terms)
    if not 1 <= n <= MAX_TERMS:
        raise ValueError(f"A model has 1 to {MAX_TERMS:,} terms, not {n:,}.")
    if model.coefficients.shape != (n,):
        raise ValueError(f"{n} terms need {n} coefficients, not {model.coefficients.size}.")
    if len(model.targets) != n or set(model.targets) != set(model.computed) or not model.outputs:
        raise ValueError(
            about("targets", f"must give each term one of {model.computed}, and use all.")
        )
    if len(set(zip(model.targets, model.terms, strict=True))) < n:
        raise ValueError("A term appears twice in one equation. Add up its coefficients.")
    if not np.isfinite(np.concatenate([model.coefficients, *model.noise.values()])).all():
        raise ValueError("A coefficient is NaN or infinite. Give finite numbers.")
    order = positions(model.hidden)
    for target, term in zip(model.targets, model.terms, strict=True) if order else ():
        for name, lag in (sample for factor in term.factors for sample in factor.samples):
            if lag == 0 and order.get(name, -1) >= order.get(target, len(order)):
                raise ValueError(
                    f"The term {term} of {target!r} reads {name!r} before it is computed. Use "
                    "lag 1 or more, or list the hidden signals in the order of computing."
                )


def _check_errors(model: Equations) -> None:
    if any(name not in model.outputs or len(c) > MAX_LAG for name, c in model.noise.items()):
        raise ValueError(about("noise", f"must map outputs to at most {MAX_LAG:,} coefficients."))
    for name, each in model.disturbance.items():
        if name not in model.outputs or not isinstance(each, Disturbance):
            raise ValueError(
                about("disturbance", f"must map outputs to a Disturbance, not {name!r} to {each}.")
            )
    if model.noise and model.has_state:
        raise ValueError(
            about("noise", "goes with neither hidden signals nor a disturbance, which replaces it.")
        )


def _check_intervals(model: Equations) -> None:
    for argument in INTERVALS:
        is_saturation = argument == "saturation"
        kind = "outputs or hidden signals" if is_saturation else "signals"
        known = set(model.computed if is_saturation else model.channels + model.filtered)
        for name, ends in getattr(model, argument).items():
            is_sound = len(ends) == 2 and -math.inf < ends[0] <= ends[1] < math.inf
            if not is_sound or name not in known:
                raise ValueError(
                    about(argument, f"must map {kind} to (low, high), not {name!r} to {ends}.")
                )


def _check_members(model: Equations) -> None:
    for output, weights in model.members.items():
        is_sound = all(name in model.hidden and 0 < w <= 1 for name, w in weights.items())
        if output not in model.outputs or not is_sound or abs(sum(weights.values()) - 1) > 1e-9:
            raise ValueError(
                about(
                    "members",
                    "must map outputs to hidden signals, with positive weights that add up to 1, "
                    f"not {output!r} to {weights}.",
                )
            )
