"""The least-squares loss after adding or removing each of many groups of columns.

Groups of one width are scored together, as a stack of small matrices. A group may depend on
itself, as the centred dummies of a category do, or on the subset.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from subsetsearch.criteria.least_squares._factorisation import (
    DEPENDENT,
    Fit,
    GramFit,
    OrthogonalFit,
    Problem,
    snapped,
    squares,
)
from subsetsearch.protocols import Floats, Indices, Subset

_ENTRIES = 2**21  # in one stack


def group_additions(problem: Problem, fit: Fit, groups: Sequence[Subset]) -> Floats:
    """Return the loss after adding each group, or NaN if it lies in the span."""
    losses = np.full(len(groups), np.nan)
    gram = problem.rows.full_gram
    if isinstance(fit, GramFit) and gram is not None:
        inside = fit.coordinates()
        for which, columns in _stacks(groups, np.arange(len(groups)), fit.rank):
            losses[which] = _from_products(problem, gram, fit, inside, columns)
    if len(imprecise := np.flatnonzero(np.isnan(losses))):
        if not isinstance(fit, OrthogonalFit):
            fit = OrthogonalFit(problem, tuple(fit.members))
        for which, columns in _stacks(groups, imprecise, fit.residual.size):
            losses[which] = _from_columns(problem, fit, columns)
    return losses


def group_removals(fit: Fit, groups: Sequence[Subset]) -> Floats:
    """Return the loss after removing each group of members."""
    row_of = {member: row for row, member in enumerate(fit.members.tolist())}
    losses = np.full(len(groups), fit.loss)
    for i, group in enumerate(groups):
        # A member's row of the inverse is the direction that it alone gives to the basis.
        rows = [row_of[member] for member in group if member not in fit.dependent]
        lost = np.linalg.qr(fit.inverse[rows].T)[0]
        others = [column for member, column in fit.dependent.items() if member not in group]
        if rows and others:  # which may give some of those directions back
            directions, lengths, _ = np.linalg.svd(lost.T @ np.transpose(others))
            lost = lost @ directions[:, np.count_nonzero(lengths > 10 * DEPENDENT) :]
        losses[i] += np.square(fit.targets @ lost).sum()
    return snapped(losses)


def _stacks(
    groups: Sequence[Subset], wanted: Indices, height: int
) -> Iterator[tuple[Indices, Indices]]:
    """Yield the positions of some wanted groups of one width, and their columns, a row each."""
    widths = np.array([len(groups[i]) for i in wanted])
    for width in np.unique(widths).tolist():
        alike = wanted[widths == width]
        step = max(1, _ENTRIES // (width * (height + width)))
        for start in range(0, len(alike), step):
            which = alike[start : start + step]
            yield which, np.array([groups[i] for i in which], dtype=np.intp)


def _from_products(
    problem: Problem, gram: Floats, fit: GramFit, inside: Floats, columns: Indices
) -> Floats:
    """Return the losses from inner products, or NaN where those fail `GramFit`'s error bound."""
    width = columns.shape[1]
    scale = problem.scale[columns]
    inner = gram[columns[:, :, None], columns[:, None, :]] * scale[:, :, None] * scale[:, None, :]
    inner[:, range(width), range(width)] = problem.squares[columns]
    within = inside.T[columns]  # (group, member, rank)
    distances, axes = np.linalg.eigh(inner - within @ within.swapaxes(1, 2))
    size = 1.0 + np.square(within @ fit.inverse.T).sum(axis=(1, 2))
    distances[width * size >= fit.room * distances[:, 0]] = np.nan

    overlap = axes.swapaxes(1, 2) @ (problem.cross.T[columns] - within @ fit.targets.T)
    coefficients = overlap / distances[:, :, None]
    losses = fit.loss - (overlap * coefficients).sum(axis=(1, 2))
    is_precise = fit.size + size * np.square(coefficients).sum(axis=(1, 2)) < fit.room * losses
    return np.where(is_precise, losses, np.nan)


def _from_columns(problem: Problem, fit: OrthogonalFit, columns: Indices) -> Floats:
    """Return the losses by modified Gram-Schmidt, run on all the groups at once."""
    n_groups, width = columns.shape
    rest = fit.columns(columns.ravel())
    size = 1.0 + squares(fit.inverse @ fit.project_out(rest))
    noise = (2 * DEPENDENT) ** 2 * size.reshape(columns.shape)  # in each member's square

    # Each group is a matrix with a row for each member and target. Ridge adds columns to it.
    n_rows, n_targets = fit.residual.shape
    stack = np.zeros((n_groups, width + n_targets, n_rows + width))
    stack[:, :width, :n_rows] = rest.T.reshape(n_groups, width, n_rows)
    stack[:, range(width), range(n_rows, n_rows + width)] = np.sqrt(problem.ridge[columns])
    stack[:, width:, :n_rows] = fit.residual.T
    is_new = np.zeros(n_groups, dtype=bool)
    for i in range(width):
        member, later = stack[:, i], stack[:, i + 1 :]
        distance = squares(member.T)
        is_new |= distance > noise[:, i]
        distance[distance <= noise[:, i]] = np.inf
        weights = (later @ member[:, :, None]) / distance[:, None, None]
        later -= weights * member[:, None, :]
        noise[:, i + 1 :] += weights[:, :-n_targets, 0] ** 2 * noise[:, i, None]
    return np.where(is_new, snapped(np.square(stack[:, width:]).sum(axis=(1, 2))), np.nan)
