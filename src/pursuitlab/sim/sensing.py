"""The readings that a simulated world gives both teams."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from pursuitlab.arrays import Bools, Floats
from pursuitlab.fields.cache import Fields
from pursuitlab.fields.signal import paths_between
from pursuitlab.scenario.equipment import Sensors
from pursuitlab.sensors.faults import Spoiler
from pursuitlab.sensors.interface import Detections, Observers, Readings, View
from pursuitlab.sensors.signals import SignalModel

Poses = tuple[Floats, Floats]  # a team's positions and headings
Sensed = tuple[Floats, Sequence[Detections | None] | None]  # a team's signals and looks


class Sensing:
    """One episode's readings. The stations and the faults have random numbers of their own, and so change no others."""

    def __init__(self, sensors: Sensors, fields: Fields, noise: np.random.Generator) -> None:
        self._sensors, self._fields, self._noise = sensors, fields, noise
        self._spoilers: list[Spoiler | None] = [None, None]
        teams = (sensors.pursuers, sensors.evaders)
        self._pasts: list[deque[Floats]] = [deque(maxlen=team.delay + 1) for team in teams]
        model, self._plain = sensors.pursuers.actual, None
        if len(sensors.stations) or any(team.faults for team in teams):
            self._stations_noise, *streams = noise.spawn(3)
            self._spoilers = [
                Spoiler(team.faults, team.actual, rng) if team.faults else None for team, rng in zip(teams, streams)
            ]
        elif all(team.actual is model and not team.delay for team in teams):
            self._plain = model if isinstance(model, SignalModel) and model.plain else None

    def read(
        self, pursuers: Poses, evaders: Poses, free: Bools, sought: Bools | None = None
    ) -> tuple[Sensed, Sensed, Readings | None]:
        """Of the evaders by the pursuers, the reverse, and of the evaders by the stations if there are any."""

        def observers() -> tuple[Observers, Observers]:
            return Observers.of_team("pursuer", *pursuers), Observers.of_team("evader", *evaders)

        def views() -> tuple[View, View]:
            fields, (hunters, hunted) = self._fields, observers()
            return View.of_targets(fields, hunters, evaders[0], free), View.of_targets(fields, hunted, pursuers[0])

        if self._plain is None:
            ours, theirs, fixed = self._read(*observers(), free, sought)
            return (ours.signals, ours.detections), (theirs.signals, theirs.detections), fixed
        graph = self._fields.graph
        paths = paths_between(graph, graph.cells_at(pursuers[0]), graph.cells_at(evaders[0]))
        heard, overheard = self._plain.draw_both(paths, views, self._noise)
        return (heard, None), (overheard, None), None

    def _read(
        self, pursuers: Observers, evaders: Observers, free: Bools, sought: Bools | None
    ) -> tuple[Readings, Readings, Readings | None]:
        sensors = self._sensors
        ours, theirs = sensors.pursuers.actual, sensors.evaders.actual
        for past, targets in zip(self._pasts, (evaders, pursuers)):
            past.append(targets.positions.copy())
        there = View.of_targets(self._fields, pursuers, self._pasts[0][0], free, sought)
        back = View.of_targets(self._fields, evaders, self._pasts[1][0])
        if ours is theirs and not (sensors.pursuers.delay or sensors.evaders.delay):
            heard, overheard = ours.sense_both(there, back, self._noise)
        else:
            heard, overheard = ours.sense(there, self._noise), theirs.sense(back, self._noise)
        fixed = None
        if len(sensors.stations):
            view = View.of_targets(self._fields, sensors.stations, self._pasts[0][0], free, sought)
            fixed = self._spoil(0, view, ours.sense(view, self._stations_noise))
        return self._spoil(0, there, heard), self._spoil(1, back, overheard), fixed

    def _spoil(self, team: int, view: View, readings: Readings) -> Readings:
        spoiler = self._spoilers[team]
        return readings if spoiler is None else spoiler.spoil(view, readings)
