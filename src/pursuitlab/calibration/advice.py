"""What a calibration means for tracking, and how to do better, in words."""

import math
from collections.abc import Iterator

import numpy as np

from pursuitlab.calibration.fit import Calibration
from pursuitlab.errors import brief

_GRADES = (
    (0.4, "That is close enough for a robot to come up to the target."),
    (1.5, "That tells where in a room the target is."),
    (4.0, "That tells which room the target is in, but not where in it."),
    (math.inf, "That tells only which part of the site the target is in."),
)
_POOR = 0.2  # of the site's width, which a guess at the middle would about match twice over
_LITTLE = 0.5  # of the floor


def is_poor(fit: Calibration) -> bool:
    width = math.sqrt(fit.grid.free_cells) * (fit.grid.resolution or 1.0)
    return fit.validation is not None and fit.validation.mean_error > _POOR * width


def verdict(fit: Calibration) -> str:
    assert fit.validation
    if is_poor(fit):
        return "That is poor for a site of this size."
    return next(words for most, words in _GRADES if fit.validation.mean_error <= most)


def ways_to_improve(fit: Calibration) -> Iterator[str]:
    """The likeliest to help come first."""
    survey, errors = fit.survey, np.abs(fit.kriged.held_out)
    if fit.notes:
        yield "Mend what the warnings name, and calibrate again."
    each = np.array([np.median(errors[survey.receiver == index]) for index in range(len(survey.names))])
    if len(each) > 2 and each.max() > 2 * np.median(each):
        yield (
            f"Check the receiver {brief(survey.names[int(each.argmax())])}: its readings are "
            f"{each.max() / np.median(each):.0f} times as far off as the others'. Is it where the log says?"
        )
    if len(survey.stations) == len(survey.names) < 4:
        yield "Add receivers. It takes three to fix a position, and a fourth to notice when one of them is wrong."
    floor = fit.grid.free_cells * (fit.grid.resolution or 1.0) ** 2
    if (share := len(np.unique(np.floor(survey.truth / survey.side), axis=0)) * survey.side**2 / floor) < _LITTLE:
        yield f"Survey more of the floor: the target visited about {share:.0%} of it, and elsewhere is untested."
    if fit.validation is not None:
        x, y = fit.validation.truth[np.argsort(fit.validation.errors)[-1 - len(fit.validation.errors) // 50]]
        yield f"Put a receiver in plain view of the places where errors are largest, such as ({x:.1f}, {y:.1f})."
    if fit.kind.mapped:
        yield "Use ranges, by ultra-wideband or Wi-Fi round trips. They usually do better than signal strength."
