"""One look of one camera, in the terms that the tracker needs. In cells and steps."""

from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.fields.graph import CellGraph
from pursuitlab.maps.grid import cell_of
from pursuitlab.sensors.camera import Camera
from pursuitlab.sensors.interface import Detections, View

OUT_OF_VIEW = 0.1  # what a detection counts for, of a target that is thought to be out of view
_LEAST_MISS = 0.02  # no real camera is sure to see
_LEAST_CLUTTER = 1e-3  # false alarms in a look
_LEAST_SHARE = 1e-3
_LEAST_VARIANCE = 0.01
_NEAR_THE_FLOOR = 3.0  # deviations, and a cell, by which a detection may lie in a wall or off the map


class CameraLook(NamedTuple):
    camera: str
    cells: Ints  # in view
    miss: float  # the chance of missing a target there
    share: float  # by which the look counts: misses and false alarms come in runs, so one hard on the last says less
    detection: float
    points: Floats  # (detections, 2)
    variances: Floats
    homes: Ints  # the free cell nearest to each
    labels: Ints
    clutter: float  # false alarms to be expected in one cell
    age: float

    @property
    def thinning(self) -> float:
        """What the density in view is multiplied by."""
        return float(self.miss**self.share)

    @classmethod
    def of(cls, camera: Camera, view: View, row: int, seen: Detections, share: float, age: float) -> "CameraLook":
        cells = camera.in_view(view, row)
        deviations = camera.deviations(np.hypot(*(seen.positions - view.observers.positions[row]).T))
        homes = _nearest_cells(view.fields.graph, seen.positions, 1 + _NEAR_THE_FLOOR * deviations)
        kept, miss = homes >= 0, max(1 - camera.detection, _LEAST_MISS)
        points, variances = np.array(seen.positions[kept], float), np.maximum(deviations[kept] ** 2, _LEAST_VARIANCE)
        labels = seen.labels[kept] if camera.labelled else np.full(kept.sum(), -1)
        clutter = max(camera.false_alarms, _LEAST_CLUTTER) / max(len(cells), 10)
        return cls(
            view.observers.names[row],
            cells,
            miss,
            max(share, _LEAST_SHARE),
            camera.detection,
            points,
            variances,
            homes[kept],
            labels,
            clutter,
            age,
        )


def _nearest_cells(graph: CellGraph, points: Floats, within: Floats) -> Ints:
    """-1 for a point with none so near."""
    cells = np.full(len(points), -1)
    for index, (x, y) in enumerate(cell_of(np.clip(points, -1e6, 1e6)).tolist()):
        if graph.grid.is_free(x, y):
            cells[index] = graph.number[y, x]
        elif (gaps := np.hypot(graph.x - points[index, 0], graph.y - points[index, 1])).min() <= within[index]:
            cells[index] = gaps.argmin()
    return cells
