"""The choice of a network's terms, by a search on its linearised simulation error."""

from __future__ import annotations

from collections.abc import Collection, Iterable

import numpy as np
import scipy.linalg

import subsetsearch as ss
from narx.automatic.hidden._network import ONE, Link, Network
from narx.automatic.hidden._tuning import Split, Tuning
from narx.fitting.algebra import solve

# Of each coefficient's own curvature. States can be mixed at will, which to first order lets any
# term go at no cost.
_TRUST = 1e-3


def reselected(
    network: Network,
    offers: Collection[Link],
    split: Split,
    strength: float,
    changes: Iterable[int],
    price: float,
    strategy: ss.Strategy,
) -> Network:
    """Add offers, and remove and swap terms, so that their number changes by one of `changes`.

    Each term costs `price` in the loss. A hidden signal comes and goes with the terms that read it.
    """
    tuning, offers = Tuning(network, split, strength), set(offers)
    present = [link for link in network.links if link not in offers]
    if not (point := tuning.start):
        return network.with_only(present)
    curvature, gradient = tuning.loss.penalised(tuning.effects, point.position)
    reached = network.with_only(present).weights
    links: list[Link | None] = [*network.links, *[None] * (len(gradient) - len(network.links))]
    is_live = [link is None or link in offers or link in reached for link in links]
    columns = np.flatnonzero(tuning.is_free & is_live & (curvature.diagonal() > 0))
    own = [links[i] for i in columns]

    # The expansion is a sum of squares, and so a problem of least squares in the coefficients.
    scales = np.sqrt(curvature.diagonal()[columns])
    gram = curvature[np.ix_(columns, columns)] / np.outer(scales, scales)
    gram += _TRUST * np.eye(len(columns))
    root = scipy.linalg.cholesky(gram)
    best = scales * point.position[columns] - solve(gram, gradient[columns] / scales)
    target = root @ best
    initial = [i for i, link in enumerate(own) if link not in offers]
    forced = [i for i, link in enumerate(own) if _stays(network, link)]
    sizes = {min(max(len(initial) + change, len(forced)), len(own)) for change in changes}
    path = ss.search(ss.ERR(root, target), strategy, sizes, forced=forced, initial=initial).path
    size = min(sizes & {*path}, key=lambda k: path[k].loss * (target @ target) + price * k)

    chosen = list(path[size].subset)
    gone = np.delete(columns, chosen)
    cut, moved = point.position.copy(), point.position.copy()
    cut[gone] = moved[gone] = 0.0
    moved[columns[chosen]] = (
        solve(gram[np.ix_(chosen, chosen)], gram[chosen] @ best) / scales[chosen]
    )
    points = [each for each in map(tuning.loss.at, (cut, moved)) if each]
    if not points:
        return network.with_only(present)
    dropped = {links[i] for i in gone} | (offers - {*own})
    found = tuning.network_at(min(points, key=lambda each: each.log_loss).position)
    return found.with_only(link for link in network.links if link not in dropped)


def _stays(network: Network, link: Link | None) -> bool:
    """Return whether a column is a start, a constant or a term that must be kept."""
    return not link or link[1] == ONE or link in network.kept
