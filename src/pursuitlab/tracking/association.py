"""Taking in detections that may show any target, or none. Beliefs here are dense, as (targets, cells)."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.sensors.interface import Sighting

_MOST_EXACT = 300  # joint associations that are summed one by one
_ROUNDS = 40  # of message passing, for more


def associate(beliefs: Floats, sightings: Sequence[Sighting], relabel: bool = True) -> Floats:
    """Joint probabilistic data association, one look after another.

    For one look and independent targets, the rows are the exact marginals. Targets that look alike would then share
    every detection for ever, so with `relabel` each nameless one goes whole to the target with most claim to it. That
    swaps names within some associations, and leaves the sum of the beliefs as it was.

    A look that counts only in part is associated in full, and then its effect is scaled down. Weakening its odds first
    would leave a tracked person's detection partly unexplained, and draw the other tracks to it.
    """
    for _, group in itertools.groupby(sightings, lambda sighting: sighting.observer):
        look = list(group)
        after, weight = _after_look(beliefs, look, relabel), look[0].weight
        if weight < 1:
            after = beliefs ** (1 - weight) * after**weight
            after /= after.sum(axis=1, keepdims=True)
        beliefs = after
    return beliefs


def _after_look(beliefs: Floats, look: list[Sighting], relabel: bool) -> Floats:
    seen = [beliefs[:, each.cells] * each.odds for each in look]
    weights = np.array([part.sum(axis=1) for part in seen]).T
    weights *= [[each.label in (-1, target) for each in look] for target in range(len(beliefs))]
    claims = association_chances(weights)
    # Row j of the result is kept[j] @ beliefs, plus shares[j, m] of where sighting m puts its source.
    kept, shares = np.diag(np.maximum(0, 1 - claims.sum(axis=1))), claims.copy()
    if relabel:
        _give_to_owners(kept, shares, [m for m, each in enumerate(look) if each.label < 0])
    per_weight, nothing = claims / np.maximum(weights, 1e-300), np.zeros(beliefs.shape[1])
    after = np.array([sum((row[k] * beliefs[k] for k in np.flatnonzero(row)), nothing) for row in kept])
    for m, (each, part) in enumerate(zip(look, seen)):
        if relabel and each.label < 0 and claims[:, m].any():
            source = (per_weight[:, m, None] * part).sum(axis=0)
            after[:, each.cells] += shares[:, m, None] * source / claims[:, m].sum()
        else:
            after[:, each.cells] += per_weight[:, m, None] * part
    return after


def _give_to_owners(kept: Floats, shares: Floats, nameless: list[int]) -> None:
    """A target that gives up its share of a sighting gets as much of what the owner would otherwise have held."""
    owners: dict[int, int] = {}
    for m in sorted(nameless, key=lambda m: -shares[:, m].max()):
        if free := [j for j in range(len(kept)) if j not in owners.values()]:
            owners[m] = max(free, key=lambda j: round(shares[j, m], 9))
    table = np.hstack([kept, shares])
    for m, owner in owners.items():
        column = len(kept) + m
        tradable = np.isin(np.arange(table.shape[1]), [*range(len(kept)), *(len(kept) + k for k in nameless if k != m)])
        for other in (j for j in range(len(kept)) if j != owner):
            if (spare := table[owner] * tradable).any():
                amount = min(table[other, column], spare.sum())
                trade = spare * (amount / spare.sum())
                trade[column] = -amount
                table[owner], table[other] = np.maximum(0, table[owner] - trade), np.maximum(0, table[other] + trade)
    kept[:], shares[:] = table[:, : len(kept)], table[:, len(kept) :]


def association_chances(weights: Floats) -> Floats:
    """(targets, sightings): the chance of each pair, if a set of pairs that share nothing weighs their product."""
    targets, count = weights.shape
    if sum(math.comb(targets, k) * math.perm(count, k) for k in range(min(targets, count, 6) + 1)) > _MOST_EXACT:
        return _by_messages(weights)
    chances, total, table = np.zeros(weights.shape), 0.0, weights.tolist()
    for size in range(min(targets, count) + 1):
        for rows in itertools.combinations(range(targets), size):
            for columns in itertools.permutations(range(count), size):
                total += (weight := math.prod(table[row][column] for row, column in zip(rows, columns)))
                chances[rows, columns] += weight if size else 0.0
    return chances / total


def _by_messages(weights: Floats) -> Floats:
    """Loopy belief propagation, after Williams and Lau (2014)."""
    back = np.ones(weights.shape)
    for _ in range(_ROUNDS):
        offers = weights * back
        forth = weights / (1 + np.maximum(0, offers.sum(axis=1, keepdims=True) - offers))
        back = 1 / (1 + np.maximum(0, forth.sum(axis=0) - forth))
    offers = weights * back
    return offers / (1 + offers.sum(axis=1, keepdims=True))
