"""One network, grown in stages for as long as its held-back error falls."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

import subsetsearch as ss
from narx.automatic.hidden import _starts
from narx.automatic.hidden._frame import Frame
from narx.automatic.hidden._network import Network
from narx.automatic.hidden._offers import with_offers, with_sums
from narx.automatic.hidden._selection import reselected
from narx.automatic.hidden._tuning import Split, Tuning, anchored, run_of
from narx.fitting.whitening import LossWeights
from narx.model import Model
from narx.signals import Floats

_FIRST_STRENGTH = 0.3
_RELEASE = 4.0  # by which the prior weakens from each stage to the next
_LINEAR_STRENGTH = 1e-6
_HOLD = 0.01  # on the coefficients that growth starts from, beside that on new ones
_LONG_ORDER = 20
_N_STAGES = 30
_N_STEPS = 8  # in each stage
_FINAL_WORK = 200_000  # steps times rows
_PATIENCE = 2  # stages
_GAIN = 0.04  # in the judge's score, which a stage must bring to count as progress
_CATCHING_UP = 0.1  # of the way to the fold's best network, if that is more
_CHANGES = range(-4, 5)  # in the number of terms, in one stage
_PRICE = 0.005
_PRUNED = (0.0, 0.1, 0.2, 0.3, 0.4)  # the shares of its terms that a finished network may lose
_SHRINKING = 0.2  # of the terms, that go at once where there are too many


class Recipe(NamedTuple):
    """What growth starts from."""

    n_states: int  # of a linear model; with none, the best model so far
    n_sums: int  # whose tanh every equation reads
    loss_weights: LossWeights


class Stage(NamedTuple):
    """A network, how firmly it was held, and how it did on the held-back data."""

    network: Network
    strength: float
    score: float


@attrs.frozen(eq=False)
class Grower:
    """Does the work on one network, in one fold."""

    frame: Frame
    recipe: Recipe
    fold: int
    seed: int
    _weighed: Callable[[Floats], Floats]  # the judge's, of the logarithms of the errors
    _most_terms: float
    _strategy: ss.Strategy

    def grown(self, base: Network | None, lead: float, budget: ss.Budget) -> Stage | None:
        """Return its best stage, given the fold's best model of lags and best score so far."""
        best = self._started(base)
        network, n_idle = best.network, 0
        for i in range(_N_STAGES):
            if n_idle >= _PATIENCE or budget.status:
                break
            stage = self._advanced(network, i)
            needed = max(_GAIN, _CATCHING_UP * (stage.score - min(lead, stage.score)))
            n_idle = 0 if stage.score < best.score - needed else n_idle + 1
            network, best = stage.network, min(best, stage, key=lambda each: each.score)
        while best.score < math.inf and (n := len(best.network.weights)) > self._most_terms:
            best = self._shrunk(best)
            if len(best.network.weights) == n or budget.status:
                return None
        return best if best.score < math.inf else None

    def model(self, stage: Stage) -> Model:
        """Return the model of a stage."""
        tuning = Tuning(stage.network, self._split())
        assert tuning.start  # as it had a score
        return self.frame.model(tuning, tuning.start)

    def finished(self, stage: Stage) -> Model:
        """Return it pruned and tuned on all the data."""
        split = self.frame.split(None, self.recipe.loss_weights)
        n_rows = len(split.origins)
        n_steps = int(np.clip(_FINAL_WORK // n_rows, _N_STEPS // 2, 2 * _N_STEPS))
        tuning = Tuning(stage.network, split, stage.strength)
        if not (point := tuning.tuned(n_steps // 2)):
            return self.model(stage)
        network = tuning.network_at(point.position)
        cuts = [-int(share * len(network.weights)) for share in _PRUNED]
        price = math.log(n_rows) / (n_rows * len(network.outputs))
        network = reselected(network, (), split, stage.strength, cuts, price, self._strategy)
        pruned = Tuning(network, split, stage.strength)
        after = pruned.tuned(n_steps // 2)
        if after and after.log_loss < point.log_loss + price * (
            len(point.position) - len(after.position)
        ):
            tuning, point = pruned, after
        return self.frame.model(tuning, point)

    def _split(self) -> Split:
        return self.frame.split(self.frame.plan.folds.judged[self.fold], self.recipe.loss_weights)

    def _started(self, base: Network | None) -> Stage:
        split = self._split()
        network = base if base and not self.recipe.n_states else self._linear(split)
        network = anchored(network, split, _HOLD)
        if run := run_of(network, split):
            network = with_sums(network, run, self.recipe.n_sums, self._rng(0))
        return Stage(network, _FIRST_STRENGTH, math.inf)

    def _linear(self, split: Split) -> Network:
        """Return the better of the linear networks from a short and from a long ARX model."""
        seen = attrs.evolve(split.signals, values=split.signals.values.copy())
        seen.measured[split.is_held_back] = np.nan
        n, found = self.recipe.n_states + len(seen.outputs) - 1, []
        for order in self.recipe.n_states, _LONG_ORDER:
            network = _starts.with_states(self.frame.blank(), seen, self.frame.delays, n, order)
            tuning = Tuning(network, split, _LINEAR_STRENGTH)
            if point := tuning.tuned(_N_STEPS):
                found.append((point.log_loss, tuning.network_at(point.position)))
        return min(found, key=lambda pair: pair[0])[1] if found else network

    def _advanced(self, network: Network, i: int) -> Stage:
        """Offer new terms, choose among all, and tune. Sums that have just come are only tuned."""
        split, strength = self._split(), _FIRST_STRENGTH / _RELEASE**i
        searches = not self.recipe.n_states and (i or not self.recipe.n_sums)
        if searches and (run := run_of(network, split)):
            offered = with_offers(network, run, self._rng(i + 1))
            network = reselected(*offered, split, strength, _CHANGES, _PRICE, self._strategy)
        return self._tuned(network, split, strength)

    def _shrunk(self, stage: Stage) -> Stage:
        split, n = self._split(), len(stage.network.weights)
        change = -int(min(n - self._most_terms, _SHRINKING * n + 1))
        network = reselected(
            stage.network, (), split, stage.strength, [change], 0.0, self._strategy
        )
        return self._tuned(network, split, stage.strength)

    def _tuned(self, network: Network, split: Split, strength: float) -> Stage:
        tuning = Tuning(network, split, strength)
        if not (point := tuning.tuned(_N_STEPS)):
            return Stage(network, strength, math.inf)
        score = self._weighed(np.log(tuning.held_back(point))).mean()
        return Stage(tuning.network_at(point.position), strength, float(score))

    def _rng(self, i: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, i])
