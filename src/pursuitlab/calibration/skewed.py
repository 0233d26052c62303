"""Fitting the mean of a reading together with the shape of its errors, by maximum likelihood.

A blocked path makes a range longer and never shorter. Least squares would let those readings pull the mean up; here
they get a normal of their own in a mixture, which is fitted by expectation-maximisation.
"""

from dataclasses import replace

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.calibration.mean_model import MeanModel, MeanModelFitter, robust_spread
from pursuitlab.calibration.survey import Survey
from pursuitlab.sensors.error_shape import ErrorShape

_GROWTHS = (0.0, 1.0, 4.0)  # of the errors' width over the median distance
_GAIN = 0.01  # in mean log-likelihood, that more growth must bring
_ROUNDS = 8
_NARROWEST = 0.2  # of the robust spread, for any one normal
_MOST_ROWS = 5000
_SLOPE_PRIOR = 0.15  # the deviation of the slope from the usual one, as a share of it
_FEW = 400  # readings, below which a mixture has two normals and not three


def fit_shape(errors: Floats, distance: Floats, growth: float) -> ErrorShape:
    stride = max(1, len(errors) // _MOST_ROWS)
    values = (errors / (1 + growth * distance))[::stride]
    middle = float(np.median(values))
    spread = robust_spread(values - middle)
    rows = [[0.5, 0, 0.6], [0.4, 0.5, 1.3], [0.1, 1, 4]] if len(values) >= _FEW else [[0.9, 0, 1], [0.1, 1, 3]]
    weights, means, deviations = np.array(rows).T
    shape = ErrorShape(weights, middle + spread * means, spread * deviations, growth)
    for _ in range(40):
        shares = _responsibilities(shape, values)
        counts = shares.sum(axis=0) + 1  # as if each normal had one more reading, just as it began
        centres = (values @ shares + middle + spread * means) / counts
        squares = (shares * (values[:, None] - centres) ** 2).sum(axis=0) + (spread * deviations) ** 2
        shape = ErrorShape(
            counts / counts.sum(), centres, np.maximum(np.sqrt(squares / counts), _NARROWEST * spread), growth
        )
    return shape


def fit_skewed(survey: Survey, wall: Floats, start: MeanModel, may_grow: bool) -> tuple[MeanModel, Floats, float]:
    """The law with a free slope and an offset for each receiver, the held-out residuals, and the errors' growth."""
    fitter, best = _Fitter(survey, wall, start), None
    for growth in np.array(_GROWTHS if may_grow else [0.0]) / max(1e-3, float(np.median(survey.flat_distance))):
        law, held_out = fitter.cross_validated(growth)
        fit = fit_shape(held_out, survey.flat_distance, growth).log_density(held_out, survey.flat_distance).mean()
        if best is None or fit > best[0] + _GAIN:
            best = fit, law, held_out, float(growth)
    assert best
    return best[1:]


class _Fitter:
    """The coefficients are the level, the slope, the loss in walls and each receiver's offset."""

    def __init__(self, survey: Survey, wall: Floats, start: MeanModel) -> None:
        self._survey, self._wall, self._start = survey, wall, start
        self._rows, self._weight = MeanModelFitter(survey, wall, start.form).sample
        reach = start.form.reach(np.hypot(survey.distance, start.terms.height))
        self._columns = np.column_stack([np.ones(len(survey)), reach, wall * start.terms.walls])

    def cross_validated(self, growth: float) -> tuple[MeanModel, Floats]:
        survey, law = self._survey, self._start
        everywhere = np.ones(len(self._rows), bool)
        for _ in range(_ROUNDS):
            shape = fit_shape(self._residuals(law, self._rows), survey.flat_distance[self._rows], growth)
            law = self._step(law, shape, everywhere)
            law = replace(law, level=law.level + float(np.median(self._residuals(law, self._rows))))
        shape = fit_shape(self._residuals(law, self._rows), survey.flat_distance[self._rows], growth)
        held_out = np.empty(len(survey))
        for fold in np.unique(survey.fold):
            others, partial = survey.fold[self._rows] != fold, law
            for _ in range(_ROUNDS // 2):
                partial = self._step(partial, shape, others if others.any() else everywhere)
            own = np.flatnonzero(survey.fold == fold)
            held_out[own] = self._residuals(partial, own)
        return law, held_out

    def _residuals(self, law: MeanModel, rows: Ints) -> Floats:
        survey = self._survey
        return survey.value[rows] - law.mean(survey.distance[rows], self._wall[rows], survey.receiver[rows])

    def _step(self, law: MeanModel, shape: ErrorShape, chosen: Bools) -> MeanModel:
        """Weighted least squares, given which normal each error is from. An offset is shrunk by one spot of none."""
        survey, rows, count = self._survey, self._rows[chosen], len(self._survey.names)
        width = 1 + shape.growth * survey.flat_distance[rows]
        shares = _responsibilities(shape, self._residuals(law, rows) / width) / shape.deviations**2
        wanted = survey.value[rows] - width * (shares @ shape.means) / shares.sum(axis=1)
        weight = self._weight[chosen] * shares.sum(axis=1) / width**2
        columns, receiver, usual = self._columns[rows], survey.receiver[rows], law.form.usual_slope

        weighted = weight[:, None] * np.column_stack([columns, wanted])
        sums = np.array([np.bincount(receiver, column, count) for column in weighted.T])
        shrunk = sums / (sums[0] + weight.sum() / self._weight[chosen].sum()) * (count > 1)
        normal = columns.T @ weighted - sums[:3] @ shrunk.T  # the offsets are eliminated
        normal[1, [1, 3]] += np.array([1, self._start.slope]) / (_SLOPE_PRIOR * usual) ** 2
        solved = np.linalg.lstsq(normal[:, :3], normal[:, 3], rcond=1e-12)[0]
        level, slope, per_wall = solved.tolist()
        if slope < 0.1 * usual or per_wall * law.form.wall_sign < 0:
            return law
        terms = law.terms._replace(slope=True, offsets=count > 1)
        return MeanModel(law.form, terms, level, slope, per_wall, shrunk[3] - solved @ shrunk[:3])


def _responsibilities(shape: ErrorShape, values: Floats) -> Floats:
    """(values, normals): the chance that each value is from each normal."""
    logs = np.log(shape.weights / shape.deviations) - 0.5 * ((values[:, None] - shape.means) / shape.deviations) ** 2
    shares = np.exp(logs - logs.max(axis=1, keepdims=True))
    return shares / shares.sum(axis=1, keepdims=True)
