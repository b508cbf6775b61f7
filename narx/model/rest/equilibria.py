"""The equilibria of a model under constant inputs, and whether they are stable.

An output that integrates has no level of its own. What settles is its change per sample, and that
stands in the level's place throughout.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cached_property, partial

import attrs
import numpy as np

from narx.functions import FUNCTIONS
from narx.model.bounds import Bounds
from narx.model.compiled.recursion import recursion_of
from narx.model.equations import Equations
from narx.model.rest.expansion import Expansion, expanded, kinks, signed_samples
from narx.model.rest.resting import middle_and_spans, run_out
from narx.model.starts import stride
from narx.signals import Floats, Ints, Mask, Names
from narx.terms import Factor, Term

_BLOCK = 256  # inputs that are solved for at once, or fewer for many equations
_N_SLOPES = 2**20  # that a guess at each of them may have
_N_STEPS = 50
_ROUNDING = 1e-13  # of the numbers that an equation adds up
_DISTINCT = 1e-9  # of the same, between two equilibria
_CURVED = {name for name, function in FUNCTIONS.items() if function.is_curved}


@attrs.frozen(eq=False)
class Equilibria:
    """All that were found, for each of `n_cases` rows of inputs."""

    n_cases: int
    cases: Ints
    outputs: Floats  # a row for each, in which any hidden signals follow the outputs
    is_stable: Mask

    @property
    def n_stable(self) -> Ints:
        """How many stable ones each case has."""
        return np.bincount(self.cases[self.is_stable], minlength=self.n_cases)

    def nearest(self, target: Floats, *, stable: bool = True) -> Floats:
        """Return for each case the equilibrium that is nearest some outputs, or else NaN."""
        allowed = np.flatnonzero(self.is_stable | (not stable))
        distances = np.linalg.norm(self.outputs[allowed, : len(target)] - target, axis=1)
        ranked = allowed[np.argsort(distances)]
        cases, first = np.unique(self.cases[ranked], return_index=True)
        found = np.full((self.n_cases, self.outputs.shape[1]), np.nan)
        found[cases] = self.outputs[ranked[first]]
        return found


def _with_plays_held(model: Equations) -> Equations:
    """Hold in the middle each hidden signal that only follows moves, between two stops.

    It can rest anywhere between them. The middle lies between the two branches of a hysteresis.
    """
    model = model.expanded
    equations, held = model.equations, {}
    for name in model.saturation.keys() & model.hidden:
        others, own = dict(equations[name]), Term((Factor(name, 1),))
        if others.pop(own, 0.0) == 1 and others and all(map(_is_move, others)):
            held[name] = {Term(): float(np.mean(model.saturation[name]))}
    return model.with_equations(held) if held else model


def _is_move(term: Term) -> bool:
    """Return whether a term is the difference of two samples of one signal."""
    return term.is_linear and len(term.signals) == 1 and len(term.factors[0].samples) == 2


@attrs.frozen(eq=False, slots=False)
class Statics:
    """A model whose signals have settled. A point is a row of its `unknowns` and its inputs."""

    model: Equations = attrs.field(converter=_with_plays_held)

    @cached_property
    def unknowns(self) -> Names:
        """The outputs, and then the hidden signals."""
        return self.model.outputs + self.model.hidden

    @property
    def middle_inputs(self) -> Floats:
        """The inputs in the middle of their fitted ranges, or else 0."""
        return self.middle[len(self.unknowns) :]

    @cached_property
    def integrating(self) -> Mask:
        """Mark the unknowns that carry their level on, and are otherwise read only as changes."""
        return np.array([_integrates(self.model, name) for name in self.unknowns])

    @cached_property
    def middle(self) -> Floats:
        """The point in the middle of the fitted ranges, with 0 where there is none."""
        middle = np.array([np.mean(self.model.ranges.get(name, 0.0)) for name in self._columns])
        middle[np.flatnonzero(self.integrating)] = 0.0
        return middle

    def about(self, points: Floats, order: int) -> Expansion:
        """Return the equations in deviations from one point, or from each of several."""
        return self._unsaturated(points, order).saturated(self.saturation)

    @cached_property
    def saturation(self) -> dict[str, tuple[float, ...]]:
        """The model's, apart from that of an integrator, whose level is open."""
        every = self.model.saturation.items()
        return {name: ends for name, ends in every if not self.integrating[self._columns[name]]}

    def _unsaturated(self, points: Floats, order: int) -> Expansion:
        return expanded(self.model, partial(self._reading, points), order)

    def sample(self, points: Floats, name: str, lag: int) -> Floats:
        """Return a past sample. An output that integrates has just arrived at 0."""
        return self._weight(name, lag) * points[..., self._columns[name]]

    def solve(self, inputs: Floats, around: Floats | None = None) -> Equilibria:
        """Find the equilibria for each row of inputs, by Newton's method from many guesses.

        Those are densest `around` some outputs, by default in the middle of the fitted ones.
        """
        n = len(self.unknowns)
        around = self.middle[:n] if around is None else self.with_hidden(around)
        height = min(_BLOCK, max(_N_SLOPES // n**2, 1))
        blocks = [(np.empty(0, np.intp), np.empty((0, n)), np.empty(0, bool))]
        for start in range(0, len(inputs), height):
            block = inputs[start : start + height]
            with np.errstate(all="ignore"):  # a poor guess may overflow
                guesses = self._guesses(np.hstack([np.tile(around, (len(block), 1)), block]))
                cases = np.tile(np.arange(len(block)), len(guesses))
                points, sizes = self._settled(np.vstack(guesses))
                if self.model.hidden:  # runs creep towards 0, where sizes alone tell all apart
                    sizes += [np.ptp(self.model.ranges.get(x, (-1, 1))) for x in self.unknowns]
                cases, points = _distinct(cases, points, sizes)
            blocks.append((start + cases, points[:, :n], self._is_stable(points)))
        return Equilibria(len(inputs), *map(np.concatenate, zip(*blocks, strict=True)))

    def with_hidden(self, outputs: Floats) -> Floats:
        """Return some outputs, followed by the hidden signals in the middle of their ranges."""
        return np.append(outputs, self.middle[len(outputs) : len(self.unknowns)])

    def poles(self, points: Floats) -> Floats:
        """Return the magnitudes of the poles about each point, less those of the integrators."""
        poles = np.linalg.eigvals(self.about(points, 1).transitions())
        step = stride(self.model)  # each chain of samples integrates on its own
        with np.errstate(all="ignore"):
            kept = np.argsort(np.abs(poles**step - 1), axis=1)[:, step * self.integrating.sum() :]
        magnitudes: Floats = np.abs(np.take_along_axis(poles, kept, axis=1))
        return magnitudes

    def _is_stable(self, points: Floats) -> Mask:
        return np.asarray((self.poles(points) < 1 - 1e-12).all(axis=1))

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.unknowns + self.model.inputs)}

    def _weight(self, name: str, lag: int) -> int:
        column = self._columns[name]
        return -lag if column < len(self.integrating) and self.integrating[column] else 1

    def _reading(self, points: Floats, factor: Factor) -> Floats:
        samples = signed_samples(factor)
        return np.asarray(sum(sign * self.sample(points, name, lag) for sign, name, lag in samples))

    def _direction(self, factor: Factor, output: str) -> int:
        """Return how far what a factor reads moves with one output."""
        samples = signed_samples(factor)
        return sum(sign * self._weight(name, lag) for sign, name, lag in samples if name == output)

    def _guesses(self, points: Floats) -> list[Floats]:
        """Return copies of the points with other outputs.

        Between its kinks, an equation is a polynomial in its own output, or nearly so. The roots
        of them all include every equilibrium of a model with one output.
        """
        guesses = [points, points * (np.arange(points.shape[1]) >= len(self.unknowns))]
        order = max(1, *(term.degree for term in self.model.terms))
        equations = self.model.equations
        if self.model.hidden:
            guesses += self._run_out(points)
        for column, output in enumerate(self.unknowns):
            for end in self.saturation.get(output, ()):
                guesses.append(np.where(np.arange(points.shape[1]) == column, end, points))
            if self.model.hidden and _is_linear_in(output, equations[output]):
                continue
            levels = self._between_kinks(points, output)
            bases = np.tile(points, (len(levels), 1))
            bases[:, column] = levels.ravel()
            powers = np.zeros((len(bases), order + 1))
            powers[:, 0] = -self.sample(bases, output, 0)
            powers[:, 1] = -self._weight(output, 0)
            for term, c in self._unsaturated(bases, order).equations[output].items():
                scale = math.prod(self._direction(factor, output) for factor in term.factors)
                powers[:, term.degree] += scale * c
            for root in _real_parts_of_roots(powers).T:
                moved = bases.copy()
                moved[:, column] += root
                guesses += np.split(moved, len(levels))
        return guesses

    def _run_out(self, points: Floats) -> list[Floats]:
        """Return where runs lead from the middle and from either side, through any loop."""
        model, n = self.model, len(self.unknowns)
        recursion = recursion_of(model, model.equations.values(), model.channels)
        middle, spans = middle_and_spans(model, model.computed)
        columns = [self._columns[name] for name in model.computed]
        guesses = [points.copy() for _ in range(3)]
        for guess, side in zip(guesses, (0, -0.5, 0.5), strict=True):
            for point in guess:
                point[columns] = run_out(recursion, middle + side * spans, point[n:])[-1]
        return guesses

    def _between_kinks(self, points: Floats, output: str) -> Floats:
        """Return levels of an output in every smooth piece, of shape (n_levels, n_points)."""
        middle, bounds = points[:, self._columns[output]], Bounds.of(self.model)
        moving = {
            (factor, bounds.within(term, factor))
            for term in self.model.equations[output]
            for factor in term.factors
            if self._direction(factor, output)
        }
        edges = [
            middle + (kink - self._reading(points, factor)) / self._direction(factor, output)
            for factor, held in moving
            for kink in kinks(factor, held)
        ]
        span = np.ptp(self.model.ranges.get(output, (-1.0, 1.0)))
        if any(factor.function in _CURVED for factor, _ in moving):
            edges += [centre + offset for centre in (middle, *edges) for offset in _offsets(span)]
        if not edges:
            return middle[None]
        ordered = np.sort(np.unique(edges, axis=0), axis=0)
        margin = span + ordered[-1] - ordered[0]
        return np.vstack(
            [ordered[0] - margin, (ordered[1:] + ordered[:-1]) / 2, ordered[-1] + margin]
        )

    def _settled(self, points: Floats) -> tuple[Floats, Floats]:
        """Return where Newton's method leads, and the size of each equation there, or else NaN."""
        outputs, n = self.unknowns, len(self.unknowns)
        sizes = np.full((len(points), n), np.nan)
        active = np.flatnonzero(np.isfinite(points).all(axis=1))
        for count in range(_N_STEPS):
            if not len(active):
                break
            here = points[active]
            local = self.about(here, 1)
            excess = np.column_stack(
                [local.equations[name][Term()] - self.sample(here, name, 0) for name in outputs]
            )
            size = np.column_stack(list(local.sizes.values()))
            is_done = ((np.abs(excess) <= _ROUNDING * size) & np.isfinite(size)).all(axis=1)
            sizes[active[is_done]] = size[is_done]
            jacobian = np.tile(np.diag(1.0 - self.integrating), (len(here), 1, 1))
            for row, name, lag, slope in local.slopes():
                if name in outputs:
                    jacobian[:, row, self._columns[name]] -= self._weight(name, lag) * slope
            goes_on = ~is_done & np.isfinite(np.linalg.slogdet(jacobian)[1])
            step = np.linalg.solve(jacobian[goes_on], excess[goes_on, :, None])[..., 0]
            active = active[goes_on]
            # Full steps can hop to and fro across a kink for ever.
            points[active, :n] += step / 2 if count > 8 and count % 2 else step
        return points, sizes


def _integrates(model: Equations, output: str) -> bool:
    carried = []
    for target, term, c in zip(model.targets, model.terms, model.coefficients, strict=True):
        for factor in term.factors:
            if net := sum(sign for sign, name, _ in signed_samples(factor) if name == output):
                if target != output or not term.is_linear:
                    return False
                carried.append(net * c)
    return abs(math.fsum(carried) - 1) < 1e-13


def _is_linear_in(name: str, terms: Iterable[Term]) -> bool:
    return all(term.is_linear or name not in term.signals for term in terms)


def _offsets(span: float) -> Iterator[float]:
    """Yield even steps across a range, and then ever smaller and larger ones."""
    yield from span * np.linspace(-1, 1, 17)
    for offset in span * np.logspace(-9, 9, 19):
        yield from (-offset, offset)


def _real_parts_of_roots(powers: Floats) -> Floats:
    """Return a row for each polynomial, whose coefficients ascend. NaN fills it up."""
    roots = np.full((len(powers), powers.shape[1] - 1), np.nan)
    degrees = (np.arange(powers.shape[1]) * (powers != 0)).max(axis=1)
    for degree in set(degrees.tolist()) - {0}:
        monic = powers[:, degree - 1 :: -1] / powers[:, degree, None]
        rows = (degrees == degree) & np.isfinite(monic).all(axis=1)
        companion = np.tile(np.eye(degree, k=-1), (rows.sum(), 1, 1))
        companion[:, 0] = -monic[rows]
        roots[rows, :degree] = np.linalg.eigvals(companion).real
    return roots


def _distinct(cases: Ints, points: Floats, sizes: Floats) -> tuple[Ints, Floats]:
    """Return the cases and points that settled, with each equilibrium only once."""
    n = sizes.shape[1]
    kept = [np.empty(0, np.intp)]
    left = np.flatnonzero(~np.isnan(sizes[:, 0]))
    while len(left):
        _, first, which = np.unique(cases[left], return_index=True, return_inverse=True)
        kept.append(left[first])
        twin = kept[-1][which]
        distance = np.abs(points[left, :n] - points[twin, :n])
        left = left[(distance > _DISTINCT * (sizes[left] + sizes[twin])).any(axis=1)]
    every = np.concatenate(kept)
    return cases[every], points[every]
