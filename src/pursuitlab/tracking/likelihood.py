"""From an observation to the likelihood of each cell."""

import numpy as np

from pursuitlab.fields.cache import Fields
from pursuitlab.sensors.interface import Evidence, Links, SensorModel, View
from pursuitlab.sensors.signals import SignalModel
from pursuitlab.tracking.game import Observation


def evidence_of(
    sensor: SensorModel, fields: Fields, observation: Observation, kind: str, targets: list[int]
) -> Evidence:
    """What the observation says of some targets. `kind` names the members of the team that made it."""
    if not (isinstance(sensor, SignalModel) and sensor.plain and observation.stations is None):
        readings = observation.readings(kind).about(targets)
        return sensor.evidence(View(fields, readings.observers), readings)
    # The same numbers without the sensor interface's records, which slow a small map by a tenth.
    members, signals = np.asarray(observation.active).nonzero()[0].tolist(), observation.signals
    paths = fields.paths(fields.graph.cells_of_rows(observation.positions, members))
    links = Links.of(paths, lambda: View(fields, observation.readings(kind).observers).ends())
    if len(signals) != len(members):
        signals = signals.take(members, 0)
    if signals.shape[1] != len(targets):
        signals = signals.take(targets, 1)
    return Evidence(sensor.log_likelihood(links, signals))
