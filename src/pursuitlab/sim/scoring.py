"""Which belief is about which opponent, when the sensor gives no names."""

import numpy as np

from pursuitlab.arrays import Ints
from pursuitlab.assignment.matching import least_total_each
from pursuitlab.tracking.belief import Belief


def matched_to_truth(beliefs: dict[int, Belief], truth: Ints) -> dict[int, Belief]:
    """The same beliefs, dealt out to the same opponents in the way that makes their true cells likeliest."""
    if len(beliefs) < 2:
        return beliefs
    names, held = list(beliefs), list(beliefs.values())
    chances = np.array([belief.at(truth[names]) for belief in held]).T
    return {name: held[index] for name, index in zip(names, least_total_each(-np.log(chances + 1e-30)[None])[0])}


def dealt_to(tracks: dict[int, Belief], truth: Ints, free: Ints) -> dict[int, Belief]:
    """The same for any number of tracks and of `free` opponents. Those left over on either side are left out."""
    if not (tracks and len(free)):
        return {}
    held = list(tracks.values())
    chances = np.array([belief.at(truth[free]) for belief in held]).T
    pairs = zip(free.tolist(), least_total_each(-np.log(chances + 1e-30)[None])[0])
    return {opponent: held[index] for opponent, index in pairs if index >= 0}
