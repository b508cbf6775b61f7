"""A user's own function as a contender."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias

import attrs
import numpy as np

from narx.automatic.contest import Contest, Entry, Final
from narx.automatic.planning.extent import nonlinear_outputs
from narx.automatic.planning.folds import Fold
from narx.automatic.planning.plan import Plan
from narx.automatic.poles import growth
from narx.fit import Fit
from narx.model import Model
from narx.process.result import ProcessFit
from narx.signals import Data, Floats, Names, Signals
from narx.support.errors import DataWarning, DivergenceWarning, about
from narx.support.silence import ignoring

Function: TypeAlias = Callable[[Any, Any], Model | Fit | ProcessFit]


@attrs.frozen(eq=False)
class Rival:
    """A function that fits a model, and is handed data in the form in which `auto` got them."""

    name: str
    _function: Function
    _inputs: Names  # with any that are constant
    _levels: Mapping[str, float]  # of those
    _forms: tuple[str, ...]  # of u and y
    _is_list: bool

    def __call__(self, contest: Contest) -> None:
        """Enter the function's models."""
        plan = contest.plan
        contest.workers.tell(self.name)
        trials = contest.in_folds(partial(self._in_fold, plan), plan.horizon) or []
        models = [trial.model for trial in trials]
        is_linear = not any(nonlinear_outputs(model) or model.saturation for model in models)
        is_bounded = max(map(growth, models)) < 1
        contest.enter(
            Entry(
                self.name,
                trials,
                partial(self._finish, contest, models[-1]),
                is_linear=is_linear,
                handicap=contest.judge.handicap(is_linear=is_linear, is_bounded=is_bounded),
                horizon=plan.horizon,
                is_bounded=is_bounded,
            )
        )

    def _in_fold(self, plan: Plan, fold: Fold) -> Model:
        with ignoring(DataWarning), ignoring(DivergenceWarning):
            return self._fitted(plan, fold.fitted_part(plan.measured))

    def _finish(self, contest: Contest, of_fold: Model) -> Final:
        plan = contest.plan
        model = of_fold if contest.workers.budget.status else self._fitted(plan, plan.measured)
        note = f"Coefficients: as {self.name} gave them."
        return Final(model, contest.given(model, plan.horizon), False, note)

    def _fitted(self, plan: Plan, signals: Signals) -> Model:
        try:
            found = self._function(*self._data(signals))
        except Exception as error:
            error.add_note(f"This came from {self.name}. NaN marks the gaps in a fold's data.")
            raise
        model = found.model if isinstance(found, Fit | ProcessFit) else found
        if not isinstance(model, Model):
            raise TypeError(
                about(
                    "rivals", f"must return a Model or a Fit, but {self.name} gave {found!r:.80}."
                )
            )
        read = {name for term in model.terms for name in term.signals} & {*model.inputs}
        if model.outputs != signals.outputs or not read <= {*signals.inputs}:
            raise ValueError(
                about(
                    "rivals",
                    f"must model {list(signals.outputs)} from {list(signals.inputs)}, but "
                    f"{self.name} models {list(model.outputs)} from {sorted(read)}.",
                )
            )
        return plan.extent.bounded(model)

    def _data(self, signals: Signals) -> tuple[Data, Data]:
        columns = dict(zip(signals.names, signals.values.T, strict=True))
        columns |= {name: np.full(len(signals.values), x) for name, x in self._levels.items()}
        spans = signals.spans if self._is_list else [slice(None)]
        u, y = (
            [_like(form, {name: columns[name][span].copy() for name in names}) for span in spans]
            for form, names in zip(self._forms, (self._inputs, signals.outputs), strict=True)
        )
        return (u if self._inputs else None, y) if self._is_list else (u[0], y[0])


def rivals_of(functions: Iterable[Function], u: Data, y: Data, signals: Signals) -> list[Rival]:
    """Return the contenders of some functions, given the caller's data and their signals."""
    functions = list(functions) if isinstance(functions, Iterable) else [functions]
    if wrong := [each for each in functions if not callable(each)]:
        raise TypeError(about("rivals", f"must be functions f(u, y), not {wrong[0]!r:.80}."))
    levels = {n: low for n, (low, high) in signals.ranges().items() if low == high}
    forms = tuple(_form(data[0] if signals.is_list and data else data) for data in (u, y))
    found = []
    for i, function in enumerate(functions, 1):
        name = getattr(function, "__name__", "")
        label = f"rival {i}, {name}" if name.isidentifier() else f"rival {i}"
        found.append(Rival(label, function, signals.inputs, levels, forms, signals.is_list))
    return found


def _form(data: Data) -> str:
    if data is None:
        return "none"
    if isinstance(data, Mapping):
        return "dict"
    if hasattr(data, "columns"):
        return "frame"
    if hasattr(data, "name"):
        return "series"
    return "flat" if np.ndim(data) < 2 else "array"


def _like(form: str, columns: dict[str, Floats]) -> Data:
    if form in ("none", "dict"):
        return columns if columns else None
    if form in ("flat", "array"):
        table = np.column_stack([*columns.values()])
        return table[:, 0] if form == "flat" else table
    import pandas as pd

    frame = pd.DataFrame(columns)
    return frame if form == "frame" else frame.iloc[:, 0]
