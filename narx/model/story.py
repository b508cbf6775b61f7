"""What a fit found out about its model, which the model carries wherever it is saved."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable

import attrs

from narx.signals import Floats
from narx.support.pickles import restore
from narx.terms import Term


def fingerprint(terms: Iterable[Term], coefficients: Floats) -> str:
    """Return what tells a model's equations from any others."""
    text = repr(sorted(zip(map(str, terms), coefficients.tolist(), strict=False)))
    return hashlib.sha256(text.encode("utf-8", "backslashreplace")).hexdigest()[:16]


@attrs.frozen(slots=False)
class Story:
    """Plain data, by output or by input. `Model` documents it."""

    of: str  # the fingerprint of the equations that it is true of
    version: str
    held_back: dict[str, float]
    findings: dict[str, list[str]]
    inputs: dict[str, float]
    gain_ranges: dict[str, dict[str, list[float]]]

    __setstate__ = restore

    def is_of(self, terms: Iterable[Term], coefficients: Floats) -> bool:
        """Return whether it is still true of some equations."""
        return self.of == fingerprint(terms, coefficients)
