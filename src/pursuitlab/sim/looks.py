"""What cameras saw in a whole episode, as two arrays. Observers are the pursuers, the stations and then the evaders."""

from collections.abc import Sequence

import numpy as np

from pursuitlab.arrays import Bools, Floats
from pursuitlab.sensors.interface import Detections

Looks = Sequence[Detections | None]


def pack_looks(steps: Sequence[Looks], observers: int) -> tuple[Bools, Floats]:
    """(steps, observers): who looked. And for each detection, its step, observer, x, y and label."""
    looked = np.array([[look is not None for look in looks] for looks in steps], bool).reshape(-1, observers)
    rows = [
        (step, observer, *position, label)
        for step, looks in enumerate(steps)
        for observer, look in enumerate(looks)
        if look is not None
        for position, label in zip(*look)
    ]
    return looked, np.array(rows, float).reshape(-1, 5)


def looks_at(step: int, looked: Bools, detections: Floats) -> Looks:
    rows = detections[slice(*np.searchsorted(detections[:, 0], [step, step + 1]))]
    own = (rows[rows[:, 1] == observer] for observer in range(looked.shape[1]))
    return [Detections(each[:, 2:4], each[:, 4].astype(int)) if did else None for did, each in zip(looked[step], own)]
