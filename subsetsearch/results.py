"""What a search returns."""

from __future__ import annotations

import html
import math
from typing import TYPE_CHECKING, Literal, TypeAlias

import attrs

from subsetsearch.information import Evidence, information_criterion
from subsetsearch.protocols import Loss, Subset

if TYPE_CHECKING:
    import pandas as pd

Status: TypeAlias = Literal["complete", "exhausted", "budget", "callback", "interrupted"]


class SearchWarning(UserWarning):
    """A search ended before it reached every size, or could not score a subset."""


@attrs.frozen
class Record:
    """A subset and its loss.

    Attributes
    ----------
    subset : tuple of int
        Candidates in rising order.
    loss : float
        A `Loss`, if the criterion returned one.
    """

    subset: Subset
    loss: float


@attrs.frozen
class Move:
    """One step of a search.

    Attributes
    ----------
    kind : str
        The built-in strategies use "start", "add", "remove", "backtrack", "swap", "restore",
        "leap", "down swing", "up swing" and "visit".
    subset : tuple of int
        Where the step led.
    loss : float
    size : int
        The size of the subset, in which a group counts as one.
    is_record : bool
        Whether it beat every earlier subset of its size.
    """

    kind: str
    subset: Subset
    loss: float
    size: int
    is_record: bool


@attrs.frozen(kw_only=True)
class Result:
    """The outcome of `search`.

    Attributes
    ----------
    subset : tuple of int
        The subset with the lowest loss among the sizes asked for; the smaller on a tie. If the
        search reached none of them, the best subset of the nearest size.
    loss : float
        Its loss.
    path : dict of int to Record
        The best subset found of each size, including those passed on the way.
    trace : tuple of Move
        Every move, in order.
    sizes : tuple of int
        The sizes asked for.
    status : {"complete", "exhausted", "budget", "callback", "interrupted"}
        Why the search ended. "exhausted" means that no useful candidate was left before the
        largest size, as happens at the rank of a matrix, or that the constraints allow no more.
    optimal : bool
        Whether the subset of each size asked for is proven to be the best. `Exhaustive` and
        `BranchAndBound` then prove the runners-up of those sizes too.
    n_candidates : int
    n_evaluations : int
        How many subsets were scored, alone or as part of a neighbourhood.
    """

    subset: Subset
    loss: float
    path: dict[int, Record] = attrs.field(repr=False)
    trace: tuple[Move, ...] = attrs.field(repr=False)
    sizes: tuple[int, ...] = attrs.field(repr=False)
    status: Status
    optimal: bool
    n_candidates: int = attrs.field(repr=False)
    n_evaluations: int = attrs.field(eq=False)
    _runners_up: dict[int, tuple[Record, ...]] = attrs.field(factory=dict, repr=False)
    _evidence: Evidence | None = attrs.field(default=None, repr=False)
    _names: tuple[str, ...] = attrs.field(default=(), repr=False, eq=False)
    _kept: Subset | None = attrs.field(default=None, repr=False, eq=False)  # by a rule for the size

    def __getstate__(self) -> dict[str, object]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self, state: dict[str, object]) -> None:
        # Results that an earlier release pickled may lack these.
        missing: dict[str, object] = {
            "_runners_up": {},
            "_evidence": None,
            "_names": (),
            "_kept": None,
        }
        for name, value in (missing | state).items():
            object.__setattr__(self, name, value)

    @property
    def ranked(self) -> dict[int, tuple[Record, ...]]:
        """The ``n_best`` best subsets found of each size in `path`, best first."""
        return {size: (best, *self._runners_up.get(size, ())) for size, best in self.path.items()}

    @property
    def columns(self) -> tuple[str | int, ...]:
        """The names of the columns in `subset`, or its positions if they have none."""
        return self._named(self.subset)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each size in `path`.

        The columns are ``columns``, ``loss``, its ``standard_error`` over any folds, ``aic`` and
        ``bic`` if the loss is a deviance, and ``kept``, which marks the size that was chosen.
        """
        import pandas as pd

        rows = {
            size: {
                "columns": self._named(record.subset),
                "loss": float(record.loss),
                "standard_error": getattr(record.loss, "standard_error", math.nan),
                **(self._evidence.criteria(size) if self._evidence else {}),
                "kept": record.subset == self._chosen,
            }
            for size, record in self.path.items()
        }
        names = ["columns", "loss", "standard_error", "aic", "bic", "kept"]
        return pd.DataFrame([*rows.values()], pd.Index([*rows], name="size")).reindex(columns=names)

    @property
    def _chosen(self) -> Subset:
        return self.subset if self._kept is None else self._kept

    def _named(self, subset: Subset) -> tuple[str | int, ...]:
        return tuple(dict.fromkeys(self._names[j] for j in subset)) if self._names else subset

    @property
    def finished(self) -> bool:
        """False if a budget, the callback or Ctrl-C cut the search short."""
        return self.status in ("complete", "exhausted")

    def choose(self, information: str, n_samples: int | None = None) -> Record:
        """Return the record, among the sizes asked for, that an information criterion prefers.

        Parameters
        ----------
        information : {"aic", "aicc", "bic", "ebic", "fpe", "lilc"}
            See `information_criterion`. If the loss is a deviance, as that of `GLM` is, it takes
            the place of ``n_samples * ln(loss)``. Any other must be a squared error, as of `ERR`.
        n_samples : int, optional
            The number of rows behind the loss. For a deviance, the default is the criterion's.
        """
        if evidence := self._evidence:
            evidence = attrs.evolve(evidence, n_samples=n_samples or evidence.n_samples)
            return self.path[evidence.best(information, self.n_candidates)]
        if n_samples is None:
            raise TypeError("choose needs n_samples, unless the criterion's loss is a deviance.")
        return min(
            (self.path[size] for size in self.sizes if size in self.path),
            key=lambda record: information_criterion(
                information, record.loss, len(record.subset), n_samples, self.n_candidates
            ),
            default=Record(self.subset, self.loss),
        )

    def one_standard_error(self) -> Record:
        """Return the smallest record, of the sizes asked for, within a standard error of the best.

        The criterion must report its folds, as `CrossValidation` and `LinearCV` do.
        """
        if not isinstance(self.loss, Loss) or len(self.loss.folds) < 2:
            raise ValueError(
                "The one-standard-error rule needs the losses of two or more folds, and the "
                "criterion gave fewer. Use CrossValidation or LinearCV with several folds."
            )
        limit = self.loss + self.loss.standard_error
        asked = (self.path[size] for size in self.sizes if size in self.path)
        return next((r for r in asked if r.loss <= limit), Record(self.subset, self.loss))

    def __str__(self) -> str:
        state: str = "proven optimal" if self.optimal else self.status
        state = state if self.finished else f"unfinished ({state})"
        lines = [
            f"Search {state}, {self.n_evaluations:,} evaluations",
            "  size  loss          subset",
        ]
        for size, (best, *others) in self.ranked.items():
            mark = "*" if best.subset == self._chosen else " "
            lines.append(f"{mark}{size:5}  {best.loss:<12.6g}  {best.subset}")
            lines.extend(f"{'':8}{other.loss:<12.6g}  {other.subset}" for other in others)
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"
