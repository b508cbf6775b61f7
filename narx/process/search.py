"""The search for filtered terms: linear paths first, and then what bends and couples them."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from itertools import chain
from typing import NamedTuple

import attrs
import numpy as np

import subsetsearch as ss
from narx.process import _candidates
from narx.process._criterion import FilteredError, price_of
from narx.process._noise import WHITE, Whitening
from narx.process._response import Response
from narx.process.knowledge import PathKnowledge
from narx.process.nodes import CRITICAL, Node, Parameter, Path, Product, Values, inputs_of, order_of
from narx.process.tuning import Regressed, regressed, tuned

_MOST_NEW = 4  # terms in one search, beyond a path for each input
_SECOND = 0.25  # of the first lag: where a second one starts
_PLAINER = 2 / 3  # of a parameter's price, which the plainer form of a filter may lose


class Found(NamedTuple):
    """A search, and its best model."""

    model: Regressed
    candidates: Sequence[Node]
    search: ss.Result
    held: frozenset[Parameter] = frozenset()  # at the values that give a filter its plain form


@attrs.frozen(eq=False)
class Searcher:
    """Runs one strategy for one output, given what is known of the path from each input."""

    known: Sequence[PathKnowledge]
    strategy: ss.Strategy
    budget: ss.Budget
    most_terms: float

    def paths(self, response: Response) -> Found:
        """Find at most one linear path from each input."""
        constant = regressed(response, [Product()], Values(), WHITE).with_likeliest_noise(None)
        offers = [_candidates.linear(response, j, each) for j, each in enumerate(self.known)]
        return self._search(constant, offers, len(offers), [0], is_one_each=True)

    def parallel(self, start: Regressed) -> Found:
        """Add at most one lag beside each path, as an inverse response or a slow tail needs."""
        longest = start.signal.response.longest
        offers = [
            _candidates.parallel(path, longest)
            for path in _candidates.strongest(start)
            if all(self.known[j].allows("parallel lags") for j in inputs_of(path))
        ]
        return self._search(start, offers, len(offers), range(len(start.terms)), is_one_each=True)

    def bent(self, start: Regressed) -> Found:
        """Add nonlinear terms, parallel paths, and paths from the inputs that have none."""
        response, paths = start.signal.response, _candidates.strongest(start)
        offers = [_candidates.parallel(path, response.longest, paths) for path in paths]
        offers.append(_candidates.nonlinear(start))
        read = frozenset().union(*map(inputs_of, start.terms))
        unread = [j for j in range(len(self.known)) if j not in read]
        offers += [_candidates.linear(response, j, self.known[j]) for j in unread]
        # The offers share the filters of each input's main path, which therefore stays.
        mains = {inputs_of(path): start.terms.index(path) for path in reversed(paths)}
        return self._search(start, offers, _MOST_NEW, [0, *mains.values()], is_one_each=False)

    def _search(
        self,
        start: Regressed,
        offers: Sequence[Sequence[Node]],
        most_new: int,
        forced: Sequence[int],
        *,
        is_one_each: bool,
    ) -> Found:
        """Search from a model among some lists of offers, of which it may take only one each."""
        candidates, n = [*start.terms, *chain(*offers)], len(start.terms)
        lists = np.repeat(np.arange(n + len(offers)), [1] * n + [*map(len, offers)])
        signs = {j: each.sign for j, each in enumerate(self.known) if each.sign}
        criterion = FilteredError(start, candidates, signs, lists if is_one_each else None)
        result = ss.search(
            criterion,
            self.strategy,
            range(len(forced), int(min(n + most_new, len(candidates), self.most_terms)) + 1),
            forced=forced,
            initial=range(n),
            budget=self.budget,
            n_jobs=1,
            warn_exhausted=False,
        )
        return Found(criterion.solution(result.subset), candidates, result)


def with_second_lags(found: Found) -> Found:
    """Try a second lag in the place of some of each dead time.

    A short lag acts just as a dead time does, so no descent leads from the one to the other.
    """
    model = found.model
    for path in _candidates.strongest(model, None):
        assert path.shape
        order, delay = path.shape.order, path.dead_time
        shift = min(
            _SECOND * math.exp(model.values[path.shape.time]), model.values[delay] - delay.low
        )
        if model.values[order] < order.low + 0.1 < order.high and shift > 0.5:
            start = {order: order_of(1.2), delay: model.values[delay] - shift}
            trial = tuned(Regressed(model.terms, model.signal.changed(start), model.whitening))
            model = min(model, trial, key=lambda each: each.deviance)
    return Found(model, found.candidates, found.search)


def simplified(found: Found) -> Found:
    """Give each filter the plainest form that fits nearly as well."""
    model, held = found.model, frozenset[Parameter]()
    price = _PLAINER * price_of(model.signal.response)
    for parameter, plain in (each for term in model.terms for each in _plain_values(term)):
        if parameter in held or not parameter.low <= plain <= model.values[parameter]:
            continue
        trial = Regressed(model.terms, model.signal.changed({parameter: plain}), model.whitening)
        if plain != model.values[parameter]:
            trial = tuned(trial, held=held | {parameter}, fits_noise=False)
        if trial.deviance < model.deviance + price:
            model, held = trial, held | {parameter}
    return Found(model, found.candidates, found.search, held)


def _plain_values(term: Node) -> list[tuple[Parameter, float]]:
    """Return those that give fewer lags, or no resonance."""
    if not (isinstance(term, Path) and term.shape):
        return []
    order = term.shape.order
    if term.integrates:
        return [(term.shape.time, term.shape.time.low)]
    return [(order, order.low), (order, CRITICAL)]


def unwhitened(model: Regressed, held: Collection[Parameter]) -> Regressed:
    """Return the model tuned on its plain error.

    Where it only approximates the plant, a drift would otherwise take the blame for a wrong gain.
    The dead times stay: they show in the quick changes, which the plain error hardly sees.
    """
    response = model.signal.response
    plain = Regressed(model.terms, model.signal, Whitening(response, WHITE))
    dead_times = [term.dead_time for term in model.terms if isinstance(term, Path)]
    return tuned(plain, held={*held, *dead_times}, fits_noise=False)
