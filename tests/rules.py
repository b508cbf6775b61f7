"""Random constraints, and the obvious reading of them."""

from itertools import combinations

import numpy as np


def random_rules(n, seed):
    """Each of parents, costs and exclusive sets, with a chance of two in three."""
    rng, rules = np.random.default_rng(seed), {}
    order = rng.permutation(n).tolist()
    if rng.random() < 2 / 3:
        children = rng.choice(range(2, n), 3, replace=False)
        rules["requires"] = {
            order[i]: rng.choice(order[:i], rng.integers(1, 3)).tolist() for i in children
        }
    if rng.random() < 2 / 3:
        rules.update(costs=rng.integers(0, 10, n).tolist(), max_cost=int(rng.integers(8, 25)))
    if rng.random() < 2 / 3:
        rules["exclusive"] = [rng.choice(n, 3, replace=False).tolist() for _ in range(2)]
    return rules


def size_of(subset, rules):
    groups = [group for group in rules.get("groups", ()) if group[0] in subset]
    return len(subset) - sum(len(group) - 1 for group in groups)


def keeps(subset, rules):
    inside = set(subset)
    return (
        inside >= set(rules.get("forced", ()))
        and inside.isdisjoint(rules.get("excluded", ()))
        and all(inside >= set(g) or inside.isdisjoint(g) for g in rules.get("groups", ()))
        and all(inside >= set(rules.get("requires", {}).get(j, ())) for j in subset)
        and all(count_of(inside & set(s), rules) <= 1 for s in rules.get("exclusive", ()))
        and ("costs" not in rules or sum(rules["costs"][j] for j in subset) <= rules["max_cost"])
    )


def count_of(members, rules):
    leader = {j: group[0] for group in rules.get("groups", ()) for j in group}
    return len({leader.get(j, j) for j in members})


def allowed(n, size, rules):
    widest = size + sum(len(group) - 1 for group in rules.get("groups", ()))
    every = (s for k in range(size, widest + 1) for s in combinations(range(n), k))
    return [s for s in every if size_of(s, rules) == size and keeps(s, rules)]
