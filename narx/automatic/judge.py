"""The one judge: held-back error, with a handicap for all that makes a model less simple."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Self

import attrs
import numpy as np

from narx.automatic.planning.evidence import MANY_RUNS
from narx.automatic.planning.folds import Fold
from narx.automatic.planning.plan import Plan
from narx.automatic.planning.slow import SlowInputs
from narx.automatic.soundness import leaves_rest, n_traits, outlasts_record
from narx.fitting.whitening import PLAIN, LossWeights, Whitener
from narx.model import Model, running
from narx.signals import Floats, Ints, Mask, Signals, runs
from narx.support.scales import spread_of

TENTH = 0.1  # the handicap that a cut of the squared error by a tenth makes up for
WHITE = 0.5  # of the squared error: if so much is left after whitening, it is mostly noise
_UNDER_FEEDBACK = LossWeights(plain=0.8, whitened=2.2)  # the plain error is biased there
_SCANT = 4  # independent errors. Among so few, a mere trend has as low a plain error as the plant.
_N_FIRST = 10  # errors, which show a run's baseline

# Handicaps. These three are divided by the number of independent errors.
_LUCK = 5.0  # what a richer kind of model may gain by chance
_LUCK_PER_SIZE = 0.3  # on the logarithm of the size
_SEEN = 4.0  # for each term whose choice saw what is held back

_AMPLE_MOVES = 10  # with fewer, a model need only pass between the samples that it fits
_PER_SIZE = 0.15  # on the logarithm of the size: twice the terms must gain a tenth
_BESIDE = 1.0  # more on that, where blocks beside fitted ones reward a fit to drift
_PER_TRAIT = 0.3  # on the root of their number, as one cause often brings several
_LASTING = 1.0  # for a memory that outlasts the record: longer runs than the folds' would drift
_RESTLESS = 2.0  # for not resting where the record does
EXACT = 1e-10  # errors below this share of the variance tie


class Trial(NamedTuple):
    """A model that never saw some data, and how it did there."""

    model: Model
    errors: Floats  # for each output: the plain and the whitened mean square, over its variance


@attrs.frozen(eq=False)
class HeldBack:
    """What a fold holds back."""

    _signals: Signals
    _origins: Ints  # the row of the record that each row came from
    _is_judged: dict[str, Mask]  # by output
    _spreads: dict[str, float]
    _spacings: dict[str, int]
    _max_lag: int
    _slow: SlowInputs

    @classmethod
    def of(cls, plan: Plan, fold: Fold) -> Self:
        """Cut it out of the record."""
        signals, rows = plan.extended.cut(runs(fold.held_back))
        columns = dict(zip(signals.outputs, plan.measured.measured.T, strict=True))
        is_judged = {name: (fold.judged & ~np.isnan(y))[rows] for name, y in columns.items()}
        spreads = {name: spread_of(y) for name, y in columns.items()}
        return cls(signals, rows, is_judged, spreads, plan.spacings, plan.max_lag, plan.slow)

    @classmethod
    def of_all(cls, plan: Plan) -> Self:
        """Take the whole record."""
        everything = np.ones(len(plan.filled.values), dtype=bool)
        return cls.of(plan, Fold(everything, everything, everything, plan.max_lag))

    def trial(self, model: Model, horizon: int | None) -> Trial:
        """Run a model free, or else predict so many samples ahead."""
        plain = self._slow.as_inputs(model)  # or else its start would be fitted to what is judged
        signals = self._signals.only(plain.outputs, plain.inputs)
        rows = signals.rows(max(self._max_lag, model.max_lag) + (horizon or 1) - 1)
        if horizon:
            outputs = running.predict(plain, signals, horizon).outputs
        else:
            outputs = running.free_run(plain, signals, rows).outputs
        missed = dict(zip(model.outputs, (outputs - signals.measured).T, strict=True))
        return Trial(
            model, np.array([self._squares(n, e, rows, horizon) for n, e in missed.items()])
        )

    def trial_along(self, model: Model, run: Floats) -> Trial:
        """Take the run of one output along the whole record, where none of it feeds back."""
        (name,), rows = model.outputs, self._signals.rows(self._max_lag)
        errors = run[self._origins] - self._signals.column(name)
        return Trial(model, np.array([self._squares(name, errors, rows, None)]))

    def _squares(
        self, output: str, errors: Floats, rows: Mask, horizon: int | None
    ) -> tuple[float, float]:
        scored = rows & self._is_judged[output]
        if not scored.any():
            return math.nan, math.nan
        errors = np.where(scored, errors / self._spreads[output], 0.0)
        if not np.abs(errors).max() < 1e100:
            return math.inf, math.inf
        whitener = Whitener.of(rows, scored, self._spacings[output], self._max_lag)
        if horizon or not whitener.has_enough:
            plain = float(errors @ errors / scored.sum())
            return plain, plain
        whitened, taps = whitener.fit(errors)
        # The winner will forecast its disturbance from a run's first outputs. Without that, a slow
        # pole would earn credit just for remembering a baseline.
        plain = float(np.mean(whitener.unforeseen(errors, taps) ** 2))
        stretches = [errors[start:stop][scored[start:stop]] for start, stop in runs(rows)]
        levelled = [each - each[:_N_FIRST].mean() for each in stretches if len(each)]
        if len(levelled) >= MANY_RUNS:
            plain = min(plain, float(np.mean(np.concatenate(levelled) ** 2)))
        return plain, whitened / whitener.n_samples


@attrs.frozen(eq=False)
class Judge:
    """Says how good the trials of a model are, in a score that is to be low."""

    folds: Sequence[HeldBack]
    _loss_weights: LossWeights
    _per_size: float
    _n_independent: float  # errors, that the record is worth
    margin: float  # what a richer kind of model may gain by chance
    _are_apart: bool  # the folds
    _wants_plain: bool = True  # whether striking behaviour must be earned

    @classmethod
    def of(cls, plan: Plan) -> Self:
        """Return the judge of a plan. Where the evidence is scant, luck alone can bring much."""
        folds = [HeldBack.of(plan, fold) for fold in plan.folds.judged]
        n = plan.n_independent
        n_moves = min(max(plan.folds.n_moves, 2), _AMPLE_MOVES)  # one step shows two levels
        margin = 2 * TENTH + _LUCK * _AMPLE_MOVES / n_moves / n
        whitened = 0.1 + 1.2 / (1 + (n / _SCANT) ** 2)
        loss_weights = _UNDER_FEEDBACK if plan.answering else LossWeights(2 - whitened, whitened)
        return cls(
            folds, loss_weights, _PER_SIZE + _LUCK_PER_SIZE / n, n, margin, plan.folds.are_apart
        )

    def of_accuracy(self, plan: Plan) -> Judge:
        """Return one that asks only for a low error: the plain one, unless that is biased."""
        weights = LossWeights(0.0, 1.0) if plan.answering else PLAIN
        return attrs.evolve(self, loss_weights=weights, per_size=0.0, wants_plain=False)

    def handicap(self, *, is_linear: bool, is_bounded: bool) -> float:
        """Return what a model that is less plain than a stable linear one must make up for."""
        return self.margin * ((not is_linear) + (not is_bounded))

    def for_lags(self, n_terms: int) -> float:
        """Return the further handicap of a model of lags, where the inputs seldom move.

        The process model is then the plain explanation.
        """
        return 0.0 if self._are_apart or n_terms == 1 else self.margin + _BESIDE * math.log(n_terms)

    def for_seen(self, n_terms: int) -> float:
        """Return the further handicap of terms that were chosen on all the data."""
        return _SEEN * (n_terms - 1) / self._n_independent

    def for_behaviour(self, plan: Plan, model: Model) -> float:
        """Return the further handicap of a model that does what the record may not show."""
        handicap = _RESTLESS * leaves_rest(plan, model)
        if self._wants_plain:
            handicap += _PER_TRAIT * math.sqrt(n_traits(plan, model))
            handicap += _LASTING * outlasts_record(model, len(plan.filled.values))
        return handicap

    def weighed(self, logarithms: Floats) -> Floats:
        """Return one figure for each output, given those of its plain and its whitened error."""
        weights = np.array(self._loss_weights)
        counts = weights > 0  # so that an infinite error without a weight is no NaN
        return np.asarray(logarithms[:, counts] @ weights[counts])

    @property
    def scorer(self) -> Callable[[Trial], float]:
        """Scores the trial of one fold. It holds no samples."""
        return partial(_score_alone, attrs.evolve(self, folds=()))

    def score(self, trials: Sequence[Trial], handicap: float) -> float:
        """Return log error + per_size * log size + handicap, summed over the outputs."""
        models = [trial.model for trial in trials]
        sizes = np.mean([[*map(each.targets.count, each.outputs)] for each in models], axis=0)
        errors = typical(trials)
        if not np.isfinite(errors).all():
            return math.inf
        return float(
            np.sum(self.weighed(np.log(errors)) + self._per_size * np.log(sizes) + handicap)
        )


def _score_alone(judge: Judge, trial: Trial) -> float:
    return judge.score([trial], 0.0)


def typical(trials: Sequence[Trial]) -> Floats:
    """Return the geometric mean of the folds' squared errors.

    A fold that held back the only step, or the only overflow, fails every model alike. In a plain
    mean it would drown out the others.
    """
    logarithms = np.log(np.array([trial.errors for trial in trials]) + EXACT)
    counts = np.maximum(np.sum(~np.isnan(logarithms), axis=0), 1)
    mean: Floats = np.exp(np.nansum(logarithms, axis=0) / counts)
    return mean
