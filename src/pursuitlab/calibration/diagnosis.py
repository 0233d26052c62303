"""What may be wrong with a survey, in words."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from pursuitlab.calibration.mean_model import Form, MeanModel, robust_spread
from pursuitlab.calibration.noise import Noise
from pursuitlab.calibration.survey import Survey
from pursuitlab.errors import brief, counted

THIN = 12  # places, below which a survey cannot show how wrong its own fit is
_CLEARLY = 0.7  # of a receiver's misfit at its own place: what another place must bring it below
_MOST_ROWS = 500  # of each receiver
_MOST_STATIONS = 100
_UNITS = {100: "cm", 1000: "mm"}


def doubts(survey: Survey, law: MeanModel, noise: Noise, unit: str) -> Iterator[str]:
    if survey.place_count < THIN:
        places = counted(survey.place_count, "place")
        yield f"the survey covers only {places}, so the fit is rough; survey more of the site"
    yield from (swaps := list(_swapped_receivers(survey, law.form)))

    slope, spread = law.slope / law.form.usual_slope, robust_spread(survey.value - np.median(survey.value))
    explained = 1 - (noise.own.fresh + noise.own.lasting) / spread**2
    ratio = float(np.median(survey.value) / (np.median(survey.distance) + 1e-9)) if unit == "m" else 1.0
    if likely := [name for factor, name in _UNITS.items() if 0.5 < ratio / factor < 3]:
        yield f"the ranges are about {ratio:.0f} times the distances; give --value-unit {likely[0]}, to track too"
    elif not swaps and survey.place_count >= THIN and (explained < 0.1 or not 0.4 < slope < 2.5):
        yield (
            f"the readings follow distance poorly, or on another scale; check that they are in {unit}, and "
            "that the sensors' positions and the truth are in metres in one frame"
        )


def _swapped_receivers(survey: Survey, form: Form) -> Iterator[str]:
    """Each fixed receiver's readings are tried at every one's place, and the best pairing is found."""
    indices, places = list(survey.stations), np.array(list(survey.stations.values()))
    if not 2 <= len(indices) <= _MOST_STATIONS or survey.place_count < 5:
        return
    misfit = np.empty((len(indices), len(indices)))
    for own, index in enumerate(indices):
        rows = np.flatnonzero(survey.receiver == index)
        rows = rows[:: math.ceil(len(rows) / _MOST_ROWS)]
        reach = form.reach(np.linalg.norm(survey.truth[rows] - places[:, None], axis=2))
        errors = survey.value[rows] - form.usual_slope * reach
        misfit[own] = np.log(np.abs(errors - np.median(errors, axis=1)[:, None]).mean(axis=1) + 1e-6)
        misfit[own, own] -= 0.05 if len(rows) >= 10 else 10  # no swap without a reason
    better, left = linear_sum_assignment(misfit)[1], set(range(len(indices)))
    while left:
        cycle = [min(left)]
        while better[cycle[-1]] != cycle[0]:
            cycle.append(int(better[cycle[-1]]))
        left -= set(cycle)
        if (misfit[cycle, better[cycle]] - misfit[cycle, cycle]).mean() < math.log(_CLEARLY):
            names = " and ".join(brief(survey.names[indices[each]]) for each in cycle)
            yield f"the readings of {names} fit each other's places; were their names or positions swapped?"
