"""The measurement update of Markov localization (eq. 2 to 4), with recovery from a lost track."""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64 as at  # an unsigned index spares Numba its test for negative ones

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.elementary import exp
from pursuitlab.compute.jit import kernel
from pursuitlab.tracking.belief import Belief

PRUNE = 1e-24  # cells with less mass are dropped; benchmarks/accuracy measures what that costs
RESEED = math.log(1e12)  # the odds against a belief at which it is given up
_FLOOR = 1e-9
_PROBES = 512  # cells that stand in for the whole region when those odds are estimated


class Update(NamedTuple):
    belief: Belief
    doubt: float  # log-odds of "anywhere" over the belief, summed since they last stood at zero or below
    reseeded: bool


def correct(prior: Belief, log_likelihood: Floats, anywhere: Ints, doubt: float = 0.0) -> Update:
    """Bayes' rule. If the signals have come to fit `anywhere` far better than the belief, start again from there."""
    cells, mass, evidence = _weigh(prior.cells, prior.mass, log_likelihood, PRUNE)
    doubt = max(0.0, doubt + evidence_anywhere(log_likelihood, anywhere) - evidence)
    if doubt <= RESEED:
        return Update(Belief(cells, mass), doubt, False)
    cells, mass, _ = _weigh(*Belief.uniform(anywhere), log_likelihood, PRUNE)
    return Update(Belief(cells, mass), 0.0, True)


@kernel
def with_floor(cells: Ints, mass: Floats, anywhere: Ints, log_likelihood: Floats) -> Floats:
    """The dense posterior of a belief to which the probability floor has been added in each of the cells `anywhere`."""
    dense, top, total = np.zeros(len(log_likelihood)), -np.inf, 0.0
    for cell in anywhere:
        dense[at(cell)], top = _FLOOR, max(top, log_likelihood[at(cell)])
    for index in range(len(cells)):
        dense[at(cells[index])] += mass[index]
    for cell in range(len(dense)):
        dense[cell] *= exp(min(0.0, log_likelihood[cell] - top))
    for cell in range(len(dense)):
        total += dense[cell]
    for cell in range(len(dense)):
        dense[cell] /= total
    return dense


def without_floor(dense: Floats) -> Belief:
    """Cells that the evidence has not lifted clear of the probability floor are dropped."""
    cells = np.flatnonzero(dense > 3 * _FLOOR).astype(np.int32)
    return Belief(cells, (mass := dense[cells]) / mass.sum())


@kernel
def rows_for(wanted: Ints, cells: Ints, rows: Floats, otherwise: Floats) -> Floats:
    """The row of each of some ascending cells, scaled to sum to one."""
    found, index = np.empty((len(wanted), len(otherwise)), np.float32), 0
    for place, cell in enumerate(wanted):
        while index < len(cells) - 1 and cells[index] < cell:
            index += 1
        total = np.float32(0)
        if cells[index] == cell:
            for column in range(len(otherwise)):
                total += rows[index, column]
        for column in range(len(otherwise)):
            found[place, column] = rows[index, column] / total if total > 1e-30 else otherwise[column]
    return found


@kernel
def evidence_anywhere(log_likelihood: Floats, anywhere: Ints) -> float:
    """About the log-density of the signals if their source is uniform over some cells."""
    every = max(1, len(anywhere) // _PROBES)
    probes, top, total = np.empty((len(anywhere) + every - 1) // every), -np.inf, 0.0
    for index in range(len(probes)):
        probes[index] = log_likelihood[at(anywhere[at(index * every)])]
        if probes[index] > top:
            top = probes[index]
    for index in range(len(probes)):  # apart from the sum, this runs in vectors
        probes[index] = exp(probes[index] - top)
    for index in range(len(probes)):
        total += probes[index]
    return top + np.log(total / len(probes))


@kernel
def _weigh(cells: Ints, prior: Floats, log_likelihood: Floats, prune: float) -> tuple[Ints, Floats, float]:
    """The posterior's cells and mass, and the log-evidence."""
    kept, mass = np.empty(len(cells), np.int32), np.empty(len(cells))
    top = -np.inf
    for index in range(len(cells)):
        mass[index] = log_likelihood[at(cells[index])]
        if mass[index] > top:
            top = mass[index]
    for index in range(len(cells)):
        mass[index] = prior[index] * exp(mass[index] - top)
    total = mass.sum()
    count, scale = 0, 1 / total
    for index in range(len(cells)):
        share = mass[index] * scale
        kept[at(count)], mass[at(count)] = cells[index], share
        count += share > prune
    return kept[:count], mass[:count], top + np.log(total)


@kernel
def lower_within(log_likelihoods: Floats, distance: Floats, radius: float, by: float) -> None:
    for target in range(len(log_likelihoods)):
        row = log_likelihoods[target]
        for cell in range(len(distance)):
            row[cell] = row[cell] - by if distance[cell] <= radius else row[cell]
