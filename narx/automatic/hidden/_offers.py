"""What a network may grow by: new hidden signals, and terms that read them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations_with_replacement

import attrs
import numpy as np

from narx.automatic.hidden._network import (
    BACKLASH,
    ONE,
    STATE,
    SUM,
    Link,
    Network,
    Weight,
    sample,
)
from narx.model.bounds import with_margin
from narx.signals import Floats
from narx.terms import Factor, Term

Run = Mapping[str, Floats]  # each channel's samples

_PRECISION = 0.1  # of the coefficients inside a new signal, each in its natural unit
_WIDTHS = (0.1, 0.3, 0.9)  # of a backlash, in standard deviations
_N_SUMS = 4
_MOST_SIGNALS = 16
_MOST_TERMS = 150


def with_sums(network: Network, run: Run, n: int, rng: np.random.Generator) -> Network:
    """Add the tanh of some random sums to every state and output, with coefficients of 0."""
    for _ in range(n):
        name = network.new_name(SUM)
        network = _with_equation(network, name, _sum(network, run, rng))
        network = network.with_links(_links(network, [Term((Factor(name, 0, "tanh"),))]))
    return network


def with_offers(network: Network, run: Run, rng: np.random.Generator) -> tuple[Network, list[Link]]:
    """Return a network that runs as before, and its new terms, whose coefficients are 0.

    They are a random part of these: the tanh of a sum, the backlash in a signal, a slow mean of
    one, a product of two, and any source or state that an equation does not yet read.
    """
    read = [*_readable(network), *(sample(name, 1) for name in network.outputs)]
    read = list(dict.fromkeys(read))
    pairs = combinations_with_replacement(read, 2)
    terms = [*read, *(Term(one.factors + other.factors) for one, other in pairs)]
    kinds = list(_signals(network, len(run[network.outputs[0]])))
    drawn = [kinds[i] for i in sorted(rng.permutation(len(kinds))[:_MOST_SIGNALS])]
    larger = network
    for kind, source, size in drawn:
        name = larger.new_name(kind)
        if kind == BACKLASH:
            larger = _with_backlash(larger, name, source, size * _spread(run, source))
        else:
            larger = _with_equation(larger, name, slow_mean(name, source, size))
        terms.append(sample(name, int(kind == STATE)))
    for _ in range(_N_SUMS):
        name = larger.new_name(SUM)
        larger = _with_equation(larger, name, _sum(network, run, rng))
        terms.append(Term((Factor(name, 0, "tanh"),)))

    new = [(k, w) for k, w in _links(network, terms).items() if k not in network.weights]
    offers = dict(new[i] for i in sorted(rng.permutation(len(new))[:_MOST_TERMS]))
    levels: dict[str, Sequence[float]]
    levels = {name: with_margin(run[name]) for name in network.hidden if name[0] != SUM}
    held = {n for _, term in network.weights if not term.is_linear for n in term.signals}
    levels |= {n: ends for n, ends in network.bounds.levels.items() if n in held or n not in levels}
    larger = attrs.evolve(larger, bounds=attrs.evolve(larger.bounds, levels=levels))
    return larger.with_links(offers), list(offers)


def _readable(network: Network) -> list[Term]:
    lagging = [sample(name, 0) for name in network.hidden if name[0] == BACKLASH]
    return [*network.sources, *lagging, *(sample(name, 1) for name in network.states)]


def _links(network: Network, terms: Sequence[Term]) -> dict[Link, Weight]:
    return {(n, term): Weight.at(0.0) for n in network.states + network.outputs for term in terms}


def _signals(network: Network, n_samples: int) -> Iterator[tuple[str, Factor, float]]:
    """Yield the kind of each signal on offer, what it follows, and its width or time constant."""
    sources = [term.factors[0] for term in network.sources]
    for source in dict.fromkeys([*sources, *(Factor(name, 1) for name in network.outputs)]):
        if source.minus:
            continue
        if source.lag < network.lag and source.signal not in network.hidden:
            yield from ((BACKLASH, source, width) for width in _WIDTHS)
        yield from ((STATE, source, 4.0**i) for i in range(1, int(math.log(n_samples / 3, 4)) + 1))


def _with_equation(network: Network, name: str, equation: Mapping[Term, Weight]) -> Network:
    return network.with_links({(name, term): weight for term, weight in equation.items()})


def _sum(network: Network, run: Run, rng: np.random.Generator) -> dict[Term, Weight]:
    """Return a random sum that spreads over the bend of a tanh."""
    terms, equation, constant = _readable(network), {}, rng.uniform(-1, 1)
    for term in terms:
        (factor,) = term.factors
        spread = _spread(run, factor)
        value = rng.normal() / math.sqrt(len(terms)) / spread
        equation[term] = Weight.at(value, _PRECISION * spread**2)
        constant -= 0.0 if factor.minus else value * float(run[factor.signal].mean())
    return {ONE: Weight.at(constant, _PRECISION), **equation}


def slow_mean(name: str, source: Factor, n_samples: float) -> dict[Term, Weight]:
    """Return the equation of a signal that follows a source, with a time constant."""
    return {
        ONE: Weight.fixed(0.0),
        sample(name, 1): Weight.at(1 - 1 / n_samples, _PRECISION * n_samples**2),
        Term((source,)): Weight.fixed(1 / n_samples),
    }


def _with_backlash(network: Network, name: str, source: Factor, width: float) -> Network:
    """Add a signal that follows a source's moves between -1 and 1, as a pin does in a slot."""
    move = Term((attrs.evolve(source, minus=(source.signal, source.lag + 1)),))
    equation = {
        sample(name, 1): Weight.fixed(1.0),
        move: Weight.at(1 / width, _PRECISION * width**2),
    }
    saturation = {**network.bounds.saturation, name: (-1.0, 1.0)}
    bounds = attrs.evolve(network.bounds, saturation=saturation)
    kept = network.kept | {(name, move)}  # without it, the signal would be a constant of each run
    return _with_equation(attrs.evolve(network, bounds=bounds, kept=kept), name, equation)


def _spread(run: Run, factor: Factor) -> float:
    samples = run[factor.signal]
    return max(float(np.std(np.diff(samples) if factor.minus else samples)), 1e-3)
