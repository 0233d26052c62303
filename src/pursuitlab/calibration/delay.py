"""How far readings lag behind a moving target, as they do when a radio smooths them or a logger stamps them late."""

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.calibration.mean_model import MeanModel, Trial, clearly_better
from pursuitlab.calibration.survey import Survey

_DELAYS = np.concatenate([np.arange(0.02, 0.5, 0.02), np.arange(0.5, 2.01, 0.1)]).round(2)  # seconds


def fit_delay(survey: Survey, law: MeanModel, wall: Floats) -> tuple[float, list[Trial]]:
    """In seconds: zero for a survey of standing points, or unless a delay explains the readings clearly better."""
    if survey.motion is None:
        return 0.0, []

    def residuals(delay: float) -> Floats:
        left = survey.value - law.mean(survey.delayed(delay).distance, wall, survey.receiver)
        return left - np.median(left)

    best = float(min(_DELAYS, key=lambda delay: np.abs(residuals(delay)).mean()))
    kept = clearly_better(residuals(best), residuals(0.0), survey.block, np.ones(len(survey))) > 0
    return best * kept, [Trial("a delay in the readings", float(np.median(np.abs(residuals(best)))), kept)]
