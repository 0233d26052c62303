"""The scenario keys that a fit of radios comes to."""

import math
from typing import Any

import numpy as np

from pursuitlab.calibration.diagnosis import THIN
from pursuitlab.calibration.kriging import Kriged
from pursuitlab.calibration.mean_model import MeanModel
from pursuitlab.calibration.noise import Noise
from pursuitlab.calibration.survey import Survey
from pursuitlab.sensors.error_shape import ErrorShape

_FADING_LENGTH = 0.3  # metres over which the rough part of an error changes, where the survey cannot tell
_SMOOTH_LENGTH = 2.0  # likewise for the rest


def error_keys(
    survey: Survey, law: MeanModel, kriged: Kriged, noise: Noise, shape: ErrorShape | None
) -> dict[str, Any]:
    own, shared = noise.own, noise.shared
    inflation = math.sqrt(1 + THIN / survey.place_count**2)  # few places show little of the site
    with_own = list(range(len(survey.names))) if shape else list(survey.stations)
    fitted = float(np.sqrt((law.offsets[with_own] ** 2).mean())) if law.terms.offsets else 0.0
    offsets = math.hypot(fitted, noise.offsets)
    if len(survey.names) < 3:  # too few to show how receivers differ
        offsets = max(offsets, math.sqrt(own.fresh + own.lasting))
    smooth = min(1.0, kriged.smooth / max(own.lasting, 1e-12)) if kriged.maps else 0.5
    guessed = smooth * (kriged.length or _SMOOTH_LENGTH) + (1 - smooth) * _FADING_LENGTH

    rises = np.broadcast_to(survey.rise, len(survey))
    usual = float(np.median(rises if survey.fixed.all() else rises[~survey.fixed]))
    keys = {"height": law.terms.height or usual or None, "tails": noise.tails, "offsets": offsets * inflation}
    keys |= {"drift": math.sqrt(own.lasting) * inflation, "drift_length": own.length or guessed}
    if shared:
        keys |= {"shared_drift": math.sqrt(shared.lasting) * inflation, "shared_drift_length": shared.length or guessed}
    movers = {name: float(law.offsets[k]) for k, name in enumerate(survey.names) if k not in survey.stations}
    lists = {"moving_offsets": movers or None, "no_reading": list(survey.no_reading) or None}
    shaped = {"error_shape": shape.rows(), "error_growth": shape.growth or None} if shape else {}
    return keys | shaped | lists | {"interval": survey.interval}


def station_keys(survey: Survey, law: MeanModel, kriged: Kriged) -> list[dict[str, Any]]:
    own = law.terms.offsets or kriged.maps  # a map is of what is left after that receiver's offset, be it zero
    rises = np.broadcast_to(survey.rise, len(survey))
    return [
        {
            "name": survey.names[k],
            "position": position.tolist(),
            "offset": float(law.offsets[k]) if own else None,
            "height": float(np.median(rises[survey.receiver == k])) if rises.any() else None,
        }
        for k, position in survey.stations.items()
    ]


def as_written(value: Any, is_place: bool = False) -> Any:
    """With no empty keys, and five digits, or for a position a tenth of a millimetre."""
    if isinstance(value, dict):
        places = ("position", "region", "start", "center", "cell_size")
        kept = {key: item for key, item in value.items() if item is not None}
        return {key: item if key == "no_reading" else as_written(item, key in places) for key, item in kept.items()}
    if isinstance(value, list):
        return [as_written(item, is_place) for item in value]
    if isinstance(value, float):
        return (round(float(value), 4 if abs(value) > 1 else 9) if is_place else float(f"{value:.5g}")) + 0.0
    return value
