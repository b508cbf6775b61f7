"""The paper's experiments, each on one seed."""

from __future__ import annotations

from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

import subsetsearch as ss
from narx.analysis.frequency import Complexes, frequency_response
from narx.fit import Fit
from narx.fitting.estimation import prune
from narx.fitting.identification import identify
from narx.model import Model
from narx.studies.outcomes import outcome, terms_by_size
from narx.studies.systems import EPSILON, OMEGA, ZETA, DivergenceError, Realisation, generate
from narx.support.errors import DivergenceWarning
from narx.support.silence import ignoring
from narx.terms import Term

Row: TypeAlias = dict[str, Any]

STRATEGIES: dict[str, ss.Strategy] = {
    "SFS": ss.SFS(),
    "OSF": ss.OSF(),
    "OIF": ss.OIF(),
    "O2S": ss.O2S(),
}
# Each label's system and noise. The paper's figure is a variance, unless the label says otherwise.
CASES: dict[str, tuple[str, float | None]] = {
    "S1": ("S1", None),
    "S1 (σ = 0.05)": ("S1", 0.05),
    "S2": ("S2", None),
    "S3": ("S3", None),
    "S4": ("S4", None),
    "S4 (σ = 0.002)": ("S4", 0.002),
    "S5": ("S5", None),
    "S6": ("S6", None),
    "S8": ("S8", None),
}
SIZES = range(2, 21)
PRINTED_DUFFING = {
    Term.parse("y(k-1)"): 1.9152,
    Term.parse("y(k-2)"): -0.99436,
    Term.parse("u(k-1)"): 1.983e-6,
    Term.parse("u(k-2)"): 1.9792e-6,
    Term.parse("y(k-1)^3"): -0.34289,
    Term.parse("y(k-1)^2*y(k-2)"): 0.22813,
    Term.parse("y(k-1)^2*u(k-1)"): -1.079e-7,
    Term.parse("y(k-1)*y(k-2)^2"): -0.11847,
}
H1_BAND, H3_BAND = np.linspace(0, 50, 1001), np.linspace(-30, 30, 241)

_ON_S1 = {"OSF": (ss.OSF(), 6), "OIF": (ss.OIF(), 5), "O2S": (ss.O2S(depth=2), 5)}
_ON_S8 = {"SFS": (ss.SFS(), 7), "OIF": (ss.OIF(), 4), "O2S": (ss.O2S(), 4)}
_TRACED = {"S1": _ON_S1, "S1 (σ = 0.05)": _ON_S1, "S8": _ON_S8}


@attrs.frozen
class Run:
    """One identification: a row of a table, and what the figures need of it."""

    row: Row
    scores: dict[str, dict[int, float]] = attrs.field(factory=dict)
    held: dict[Term, tuple[int, ...]] = attrs.field(factory=dict)  # of the true terms
    search: ss.Result | None = None
    moves: list[Row] = attrs.field(factory=list)
    model: Model | None = None


def _realise(case: str, seed: int) -> Realisation:
    name, noise = CASES[case]
    return generate(name, seed, noise=noise)


def _identify(data: Realisation, **options: Any) -> Fit:
    # A poor outcome is a result here, and is counted.
    with ignoring(ss.SearchWarning, module=__name__), ignoring(DivergenceWarning, module=__name__):
        fit = identify(
            data.u,
            data.y,
            y_lags=data.lags,
            u_lags=data.lags,
            degree=data.degree,
            sampling_period=data.sampling_period,
            **options,
        )
    if not fit.finished:  # a search answers Ctrl-C with its best so far, which must not be counted
        raise KeyboardInterrupt
    return fit


def traces(case: str, seed: int) -> list[Run]:
    """Follow the searches that the paper lists move by move, if it lists any for this case."""
    runs = []
    for name, (strategy, size) in _TRACED.get(case, {}).items():
        data = _realise(case, seed)
        choice = _identify(data, method="paper", strategy=strategy, n_terms=size).choice
        moves = []
        for move in choice.search.trace:
            terms = [choice.candidates[i] for i in move.subset]
            true = ", ".join(str(term) for term in terms if term in data.terms)
            spurious = ", ".join(str(term) for term in terms if term not in data.terms)
            row = {"move": move.kind, "size": move.size, "J": 1 - move.loss, "best": move.is_record}
            moves.append(row | {"true terms": true, "spurious terms": spurious})
        result = outcome(choice.models[size].terms, data.terms)
        row = {"system": case, "strategy": name, "seed": seed, "outcome": result}
        runs.append(Run(row, search=choice.search, moves=moves))
    return runs


def trials(case: str, seed: int, own: dict[str, ss.Strategy] | None = None) -> list[Run]:
    """Identify one realisation with each strategy, by the paper's procedure and by default."""
    try:
        data = _realise(case, seed)
    except DivergenceError:
        data = None
    runs = []
    for procedure in "paper", "default":
        for name, strategy in (STRATEGIES | (own or {})).items():
            row = {"system": case, "procedure": procedure, "strategy": name, "seed": seed}
            if data is None:
                runs.append(Run(row | {"outcome": "diverged"}))
            elif procedure == "paper":
                runs.append(_trial(row, data, method="paper", strategy=strategy, n_terms=SIZES))
            else:  # the default strategy is an OIF, with settings of its own
                runs.append(_trial(row, data, strategy=None if name == "OIF" else strategy))
    return runs


def _trial(row: Row, data: Realisation, **options: Any) -> Run:
    fit = _identify(data, **options)
    n_true = len(data.terms)
    table = terms_by_size(fit.choice)
    held = {term: table.get(term, ()) for term in data.terms}
    complete = set.intersection(*map(set, held.values()))  # the sizes with every true term
    pruned = prune(fit.model, data.u, data.y)
    findings = {
        "outcome": outcome(fit.model.terms, data.terms),
        "size": fit.choice.size,
        "exact at true size": n_true in complete,
        "held from true size on": all(k in complete for k in SIZES if k >= n_true),
        "exact after pruning": outcome(pruned.terms, data.terms) == "exact",
    }
    return Run(row | findings, fit.choice.scores, held)


def s7_ranges(seed: int) -> list[Run]:
    """Identify S7 on the paper's two ranges of sizes, and with no range given."""
    data = generate("S7", seed)
    paper = {"method": "paper", "strategy": ss.OSF()}
    requests: dict[str, Row] = {
        "paper, OSF, sizes 2 to 20": paper | {"n_terms": SIZES},
        "paper, OSF, sizes 2 to 50": paper | {"n_terms": range(2, 51)},
        "default": {},
    }
    runs = []
    for procedure, options in requests.items():
        fit = _identify(data, **options)
        n_true = len(set(fit.model.terms) & set(data.terms))
        row = {"procedure": procedure, "seed": seed, "size": fit.choice.size, "true terms": n_true}
        runs.append(Run(row, fit.choice.scores))
    return runs


def duffing_h1(f: ArrayLike) -> Complexes:
    """Return the continuous oscillator's linear response at frequencies in Hz."""
    s = 2j * np.pi * np.asarray(f)
    response: Complexes = 1 / (s**2 + 2 * ZETA * OMEGA * s + OMEGA**2)
    return response


def duffing_h3(f1: ArrayLike, f2: ArrayLike) -> Complexes:
    """Return its third-order response for f3 = f1."""
    total = duffing_h1(2 * np.asarray(f1) + f2)
    return -(OMEGA**2) * EPSILON * duffing_h1(f1) ** 2 * duffing_h1(f2) * total


def duffing(seed: int) -> list[Run]:
    """Identify the oscillator, and compare the model of the paper's size with the system."""
    data = generate("duffing", seed)
    f = H3_BAND
    runs = []
    for name in "OSF", "OIF", "O2S":
        choice = _identify(data, method="paper", strategy=STRATEGIES[name], n_terms=SIZES).choice
        model = choice.models[len(PRINTED_DUFFING)]
        found = model.equations["y"]
        linear = [found.get(t, 0.0) / c for t, c in PRINTED_DUFFING.items() if t.degree == 1]
        h1 = frequency_response(model, H1_BAND) / duffing_h1(H1_BAND)
        h3 = frequency_response(model, f, f[:, None], f) / duffing_h3(f, f[:, None])
        row = {
            "strategy": name,
            "seed": seed,
            "size by BIC": choice.size,
            "has the printed terms": set(found) == set(PRINTED_DUFFING),
            "has y(k-1)^3": Term.parse("y(k-1)^3") in found,
            "largest error of a linear coefficient": np.abs(np.subtract(linear, 1)).max(),
            "largest error of H1": np.abs(np.abs(h1) - 1).max(),
            "median error of H3": np.median(np.abs(np.abs(h3) - 1)),
        }
        runs.append(Run(row, model=model))
    return runs
