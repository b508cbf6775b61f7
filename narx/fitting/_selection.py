"""The choice among sizes. docs/choosing-a-model.md gives the rule and the reasons for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial

import attrs
import numpy as np

import subsetsearch as ss
from narx.fit import STRONG, smallest_plausible
from narx.fitting.diagnosis import is_unstable
from narx.fitting.refinement import SHRINK, FreeRun, minimise
from narx.fitting.regression import Regression
from narx.model.compiled.recursion import Recursion
from narx.one_step import LeastSquares
from narx.signals import Floats, Mask
from narx.terms import Term

_TOLERANCE = 1e-3  # of refinement: enough to compare models
BLIND = 0.5  # a free run that leaves this share of the variance says little about a model
BLIND_CAUSES = ", as with chaos or strong noise"
_CLEAR_WIN = 0.8  # the ratio of squared errors by which a rival must win
_N_STRETCHES = 4
_STRIDE = 8  # between the sizes that are refined, far beyond those that are favoured
_SMALL = 6  # terms
_WINS_NEEDED = 3
_MANY_SAMPLES = 500  # samples, on which a clear gain outweighs the penalty on any usual size
# Relative squared errors below these are rounding, which a free run amplifies.
_ONE_STEP_FLOOR = 1e-27
_FREE_RUN_FLOOR = 1e-24
_GRACE = 0.5  # seconds for tuning what the searches found, or a tenth of the budget if that is more


class OutOfTime(Exception):
    """Tuning was cut short."""


def may_tune(budget: ss.Budget) -> bool:
    """Return whether there is time for another step of refinement."""
    grace = max(_GRACE, budget.max_seconds / 10) if budget.status == "budget" else _GRACE
    return budget.seconds_left > -grace


@attrs.frozen(eq=False, slots=False)
class Finalist:
    """The best subset of one size, and how it simulates with the other outputs measured."""

    regression: Regression
    subset: tuple[int, ...]
    scored: Mask  # the samples whose errors count
    tuned: Floats | None = None  # coefficients that the criterion found, in place of least squares
    budget: ss.Budget = attrs.field(factory=ss.Budget)
    is_screened: bool = False  # whether the criterion saw only the moves that ERR ranked best

    @cached_property
    def one_step(self) -> float:
        """The relative squared one-step error."""
        return max(self.regression.err.loss(self.subset), _ONE_STEP_FLOOR)

    @cached_property
    def free_run(self) -> float:
        """The relative squared free-run error."""
        return self._relative(self._run.error())

    @cached_property
    def refined(self) -> float:
        """The same after refinement."""
        return self._relative(self._run.error(self._refined_on(self.scored)))

    @property
    def variance(self) -> float:
        """The same error for the output's mean."""
        return self._relative(float(self._output.var()) * len(self._output))

    @property
    def equation(self) -> dict[Term, float]:
        """The terms, apart from those of the noise, and their coefficients."""
        terms = [self.regression.terms[i] for i in self.subset]
        return dict(zip(terms, self._run.recursion.coefficients.tolist(), strict=False))

    def held_back(self, number: int) -> float:
        """Return the error on one of the stretches, when refined on the others."""
        if number not in self._held_back:
            stretch = np.zeros_like(self.scored)
            stretch[np.array_split(np.flatnonzero(self.scored), _N_STRETCHES)[number]] = True
            coefficients = self._refined_on(self.scored & ~stretch)
            self._held_back[number] = attrs.evolve(self._run, rows=stretch).error(coefficients)
        return self._held_back[number]

    @cached_property
    def _held_back(self) -> dict[int, float]:
        return {}

    @cached_property
    def _run(self) -> FreeRun:
        regression = self.regression
        n = regression.model_size(len(self.subset))
        program = regression.program.take(self.subset[:n])
        coefficients = (
            regression.err.coefficients(self.subset)[:n, 0] if self.tuned is None else self.tuned
        )
        # From the model's own first possible sample, just as its user will run it.
        rows = regression.rows_run_by(self.subset[:n])
        recursion = Recursion(program, coefficients, regression.limit)
        return FreeRun(recursion, regression.signals.values, rows, self.scored[:, None])

    def _refined_on(self, scored: Mask) -> Floats:
        run = attrs.evolve(self._run, weights=scored[:, None])
        fit = LeastSquares.of(run.recursion.program, run.values, np.flatnonzero(scored))
        start = fit.coefficients if self.tuned is None else self.tuned
        shrink, go_on = SHRINK / scored.sum(), partial(may_tune, self.budget)
        found = minimise(run.starting_at(start), [fit], shrink, _TOLERANCE, go_on)
        if not go_on():  # a model that is half refined cannot be compared
            raise OutOfTime
        return found

    @property
    def _output(self) -> Floats:
        signals = self.regression.signals
        return signals.values[:, signals.names.index(self.regression.output)][self.scored]

    def _relative(self, error: float) -> float:
        return max(error / (float(np.square(self._output).sum()) or 1.0), _FREE_RUN_FLOOR)


@attrs.frozen
class Verdict:
    """A chosen size, with the curves that it was read from, and the reason in words."""

    size: int
    scores: dict[str, dict[int, float]]
    reason: str
    is_unstable: bool = False  # the plant, that is
    missing_lag: str = ""  # in words, if an input acts outside the lags


def _curve(name: str, errors: Mapping[int, float], n_samples: int, n: int) -> dict[int, float]:
    # Past half of the candidates, the count of subsets would fall again and reward large ones.
    return {
        size: ss.information_criterion(name, error, size, n_samples, max(n, 2 * size))
        for size, error in errors.items()
    }


@ss.one_thread()  # once, and not for each of the many refinements
def by_training_data(finalists: Mapping[int, Finalist], information: str, refine: bool) -> Verdict:
    """Take the smaller of the one-step and free-run choices, unless another clearly beats it."""
    regression = next(iter(finalists.values())).regression
    name = information.upper()
    scores = {}

    def favoured(label: str, error: Callable[[Finalist], float], near: float = math.inf) -> int:
        sizes = [k for k in finalists if k <= near or (max(finalists) - k) % _STRIDE == 0]
        errors = {size: error(finalists[size]) for size in sizes}
        curve = _curve(information, errors, regression.n_samples, len(regression.terms))
        scores[f"{name}, {label}"] = curve
        return smallest_plausible(curve)

    def error(size: int) -> float:
        return finalists[size].refined if refine else finalists[size].free_run

    by_step = favoured("one step", lambda finalist: finalist.one_step)
    by_run = favoured("free run", lambda finalist: finalist.free_run)
    runs_away = finalists[by_step].free_run > finalists[by_step].variance
    if runs_away and is_unstable(regression.signals.for_output(regression.output)):
        reason = f"{name} favours it one step ahead; the plant is unstable, so no run can judge."
        return Verdict(by_step, scores, reason, is_unstable=True)
    if len(finalists) == 1:
        return Verdict(by_step, scores, "No other size was at hand.")
    smaller, larger = sorted((by_step, by_run))
    if min(error(smaller), error(larger)) > BLIND * finalists[by_step].variance:
        curve = scores[f"{name}, one step"]
        stable = {k: curve[k] for k in curve if k == by_step or finalists[k].free_run < math.inf}
        if error(by_step) == math.inf and len(stable) > 1:
            del stable[by_step]
        why = f"the free run misses over half of the variance{BLIND_CAUSES}"
        return Verdict(
            smallest_plausible(stable), scores, f"{name} favours it one step ahead; {why}."
        )

    size = first = smaller if error(smaller) < math.inf else larger
    reason = f"{name} favours {by_step} one step ahead and {by_run} run free"
    if refine:
        size = _winner(finalists, size, larger)
        # Where refinement gains much, the unrefined errors were a poor guide to the size.
        if finalists[size].refined < _CLEAR_WIN * finalists[size].free_run:
            # Where the two curves agree on a small size, a far larger one seldom wins.
            near = larger + 1 if larger <= min(smaller + 1, _SMALL) else math.inf
            by_refined = favoured("refined", lambda finalist: finalist.refined, near)
            size = _winner(finalists, size, by_refined)
            reason += f" ({by_refined} once refined)"
    if size != first:
        reason += f"; once refined, {size} is clearly better than {first}"
    elif size != smaller:
        reason += f", but {smaller} diverges"
    elif size != larger:
        reason += "; the smaller is kept, as the larger is not clearly better"
    return Verdict(size, scores, f"{reason}.")


def _winner(finalists: Mapping[int, Finalist], holder: int, rival: int) -> int:
    return rival if _clearly_beats(finalists[rival], finalists[holder]) else holder


def _clearly_beats(rival: Finalist, holder: Finalist) -> bool:
    if not rival.refined < _CLEAR_WIN * holder.refined:
        return False
    if rival.one_step < holder.one_step / 2:  # more than over-fitting can explain
        return True
    wins = losses = 0
    while wins < _WINS_NEEDED and losses <= _N_STRETCHES - _WINS_NEEDED:
        is_won = rival.held_back(wins + losses) < _CLEAR_WIN * holder.held_back(wins + losses)
        wins, losses = wins + is_won, losses + (not is_won)
    return wins == _WINS_NEEDED


def is_out_of_reach(holder: Finalist, every_rival: Finalist, refine: bool) -> bool:
    """Return whether no subset of the rivals' terms could tie, as even all of them fall short."""
    if holder.one_step < every_rival.one_step / 2:
        return True
    return (
        _judged_error(holder, holder, refine)
        < _CLEAR_WIN * _judged_error(every_rival, holder, refine)
        and holder.regression.n_samples > _MANY_SAMPLES
    )


def unbeaten(
    rivals: Mapping[int, Finalist], holder: Finalist, information: str, refine: bool, n: int
) -> int | None:
    """Return the best of some rivals out of `n` terms, unless the holder surely beats it."""
    regression = holder.regression
    errors = {size: _judged_error(rival, holder, refine) for size, rival in rivals.items()}
    curve = _curve(information, errors, regression.n_samples, n)
    own = {regression.model_size(len(holder.subset)): _judged_error(holder, holder, refine)}
    (score,) = _curve(information, own, regression.n_samples, len(regression.terms)).values()
    return smallest_plausible(curve) if min(curve.values()) < score + STRONG else None


def _judged_error(finalist: Finalist, holder: Finalist, refine: bool) -> float:
    """Return the free-run error, or the one-step error where the holder's run is blind."""
    own = holder.refined if refine else holder.free_run
    if BLIND * holder.variance < own < math.inf:
        return finalist.one_step
    return finalist.refined if refine else finalist.free_run


def by_validation(finalists: Mapping[int, Finalist], information: str) -> Verdict:
    """Take the size whose free run scores best on samples that were kept out of the fit."""
    any_one = next(iter(finalists.values()))
    counts = int(any_one.scored.sum()), len(any_one.regression.terms)
    errors = {size: finalist.free_run for size, finalist in finalists.items()}
    name = information.upper()
    names = dict.fromkeys([information, "aic", "bic", "fpe", "lilc"])
    scores = {f"{n.upper()}, validation": _curve(n, errors, *counts) for n in names}
    reason = f"{name} is lowest there, run free on the last {counts[0]} samples."
    curve = scores[f"{name}, validation"]
    return Verdict(min(curve, key=curve.__getitem__), scores, reason)
