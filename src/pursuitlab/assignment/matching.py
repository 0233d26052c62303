"""One-to-one matchings of pursuers to evaders.

Each function takes (pursuers, evaders) costs, with inf for a pair that cannot meet, and returns each pursuer's evader
or -1. As many pairs as possible are made, and never one of infinite cost.
"""

from functools import partial

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.compute.jit import bare_kernel, kernel
from pursuitlab.compute.threads import is_worth_sharing, run_all, thread_count

_COSTS_A_CELL = 3  # that take as long to match as a map's cell takes to search


def least_total(costs: Floats) -> Ints:
    """The Hungarian method (eq. 12)."""
    return least_total_each(costs[None])[0]


def least_total_each(costs: Floats) -> Ints:
    """`least_total` for each of a stack of cost matrices: (n, pursuers, evaders) to (n, pursuers)."""
    finite = np.isfinite(costs)
    tall, bounded, complete = costs.shape[1] > costs.shape[2], costs, np.count_nonzero(finite) == finite.size
    if not complete:
        prohibitive = (np.max(costs, where=finite, initial=0) + 1) * (min(costs.shape[1:]) + 1)
        bounded = np.where(finite, costs, prohibitive)
    owners = _shared_out(np.ascontiguousarray(bounded.transpose(0, 2, 1) if tall else bounded, float))
    targets = owners if tall else _inverse(owners, costs.shape[1])
    return targets if complete else _reachable(targets, finite)


def lexicographic_bottleneck(costs: Floats) -> Ints:
    """The least largest cost, then the least second largest, and so on: the limit of the p-norm for large p."""
    pursuers, evaders = costs.shape
    ranks = np.full((max(costs.shape),) * 2, -1)  # padded with free pairs
    ranks[:pursuers, :evaders] = np.unique(costs, return_inverse=True)[1].reshape(costs.shape)
    targets = _inverse(_lexicographic(ranks)[None], len(ranks))[:, :pursuers]
    return _reachable(np.where(targets < evaders, targets, -1), np.isfinite(costs)[None])[0]


def printed_bottleneck(costs: Floats) -> Ints:
    """The paper's modified Hungarian method: Munkres' steps with max for plus, and cancellation for minus."""
    finite = np.isfinite(costs)
    if not finite.all() and (possible := least_total(costs) >= 0).sum() < min(costs.shape):
        # With an infinite pair forced, every matching has the same bottleneck; leave out those who cannot be paired.
        targets, chased = np.full(len(costs), -1), np.sort(least_total(costs)[possible])
        if len(chased):
            among = printed_bottleneck(costs[:, chased])
            targets = np.where(among >= 0, chased[among], -1)
        return targets
    tall = costs.shape[0] > costs.shape[1]
    owners = _munkres(np.array(costs.T if tall else costs, float, order="C"))[None]
    return _reachable(owners if tall else _inverse(owners, len(costs)), finite[None])[0]


def _shared_out(costs: Floats) -> Ints:
    if len(costs) < 64 or not is_worth_sharing(costs.size // _COSTS_A_CELL):
        return _hungarian_each(costs)
    parts = [partial(_hungarian_each, part) for part in np.array_split(costs, thread_count())]
    return np.concatenate(run_all(parts, costs.size))


def _inverse(owners: Ints, rows: int) -> Ints:
    """From each column's row to each row's column, for a stack of matchings."""
    columns = np.full((len(owners), rows + 1), -1)
    columns[np.arange(len(owners))[:, None], owners] = np.arange(owners.shape[1])
    return columns[:, :rows]


def _reachable(targets: Ints, finite: Bools) -> Ints:
    return np.where(np.take_along_axis(finite, targets[..., None], axis=2)[..., 0], targets, -1)


@kernel
def _scratch(columns: int) -> tuple[Floats, Ints, Bools]:
    return np.empty(columns), np.empty(columns, np.int64), np.empty(columns, np.bool_)


@bare_kernel
def _augment(
    cost: Floats, row: int, owner: Ints, row_dual: Floats, column_dual: Floats, scratch: tuple[Floats, Ints, Bools]
) -> None:
    """Match one more row along the cheapest alternating path, and keep the duals tight on the matching."""
    columns, (slack, before, reached) = cost.shape[1], scratch
    for other in range(columns):
        slack[other], before[other], reached[other] = np.inf, -1, False
    current, column = row, -1
    while current >= 0:
        nearest = -1
        for other in range(columns):
            if not reached[other]:
                reduced = cost[current, other] - row_dual[current] - column_dual[other]
                if reduced < slack[other]:
                    slack[other], before[other] = reduced, column
                if (
                    nearest < 0
                    or slack[other] < slack[nearest]
                    or (slack[other] == slack[nearest] and owner[other] < 0 <= owner[nearest])
                ):
                    nearest = other
        step = slack[nearest]
        row_dual[row] += step
        for other in range(columns):
            if reached[other]:
                row_dual[owner[other]] += step
                column_dual[other] -= step
            else:
                slack[other] -= step
        reached[nearest] = True
        column, current = nearest, owner[nearest]
    while column >= 0:
        owner[column] = owner[before[column]] if before[column] >= 0 else row
        column = before[column]


@kernel
def _hungarian_each(costs: Floats) -> Ints:
    """Each column's row, for a stack of matrices with no more rows than columns."""
    count, rows, columns = costs.shape
    owners = np.full((count, columns), -1)
    row_dual, column_dual, scratch = np.zeros((count, rows)), np.zeros((count, columns)), _scratch(columns)
    for index in range(count):
        for row in range(rows):
            _augment(costs[index], row, owners[index], row_dual[index], column_dual[index], scratch)
    return owners


@kernel
def _lexicographic(ranks: Ints) -> Ints:
    """Go down the ranks in use, take each as seldom as possible, and keep only the pairs that such matchings use.

    Those are the pairs on which the duals of the 0-1 problem are tight, so ties are handled exactly.
    """
    size = len(ranks)
    owner = _hungarian_each((ranks.astype(np.float64) + 1).reshape(1, size, size) ** 4)[0]  # a good first guess
    cost = np.zeros((size, size))  # inf marks a pair that is ruled out
    settled = ranks.max() + 1
    while True:
        level = -1
        for column in range(size):
            if level < ranks[owner[column], column] < settled:
                level = ranks[owner[column], column]
        if level < 0:
            return owner
        for row in range(size):
            for column in range(size):
                if cost[row, column] < np.inf:
                    rank = ranks[row, column]
                    cost[row, column] = np.inf if level < rank < settled else 1.0 * (rank == level)
        freed = [owner[column] for column in range(size) if ranks[owner[column], column] == level]
        for column in range(size):
            if ranks[owner[column], column] == level:
                owner[column] = -1
        row_dual, column_dual = np.zeros(size), np.zeros(size)
        for row in freed:
            _augment(cost, row, owner, row_dual, column_dual, _scratch(size))
        for row in range(size):
            for column in range(size):
                if cost[row, column] > row_dual[row] + column_dual[column]:
                    cost[row, column] = np.inf
        settled = level


@kernel
def _munkres(cost: Floats) -> Ints:
    """Each column's starred row, for a matrix with no more rows than columns. It is changed in place."""
    rows, columns = cost.shape
    star_row, star_column = np.full(columns, -1), np.full(rows, -1)
    for row in range(rows):
        least = cost[row].min()
        for column in range(columns):
            if cost[row, column] == least:
                cost[row, column] = 0
                if star_row[column] < 0 and star_column[row] < 0:
                    star_row[column], star_column[row] = row, column
    while star_column.min() < 0:
        prime = np.full(rows, -1)  # a row is covered while it holds a prime
        covered = star_row >= 0
        while True:
            row, column, least = -1, -1, np.inf
            for i in range(rows):
                for j in range(columns):
                    if prime[i] < 0 and not covered[j] and (row < 0 or cost[i, j] < least):
                        row, column, least = i, j, cost[i, j]
            if least > 0:
                for i in range(rows):
                    for j in range(columns):
                        if prime[i] >= 0 and covered[j]:
                            cost[i, j] = max(cost[i, j], least)
                        elif prime[i] < 0 and not covered[j] and cost[i, j] == least:
                            cost[i, j] = 0
            prime[row] = column
            if star_column[row] < 0:
                break
            covered[star_column[row]] = False
        while row >= 0:
            column = prime[row]
            star_column[row] = column
            star_row[column], row = row, star_row[column]
    return star_row
