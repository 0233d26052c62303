"""What passes between the world, a sensor model and a tracker. Lengths are in cells, and angles in radians.

A model is given a `View`: who senses, from where and facing which way, and the places in question. From that it draws
`Readings` of targets at those places, or turns readings into `Evidence` about them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.fields.cache import Fields
from pursuitlab.fields.rays import walls_between
from pursuitlab.fields.sight import Sight
from pursuitlab.fields.signal import Paths, paths_between
from pursuitlab.maps.grid import cell_of


@dataclass(frozen=True, eq=False)
class Observers:
    """Those who sense. A name may come twice, for two readings by one receiver."""

    names: tuple[str, ...]
    positions: Floats  # (observers, 2)
    headings: Floats  # (observers,): clockwise from east, as y points down
    mounted: Bools  # (observers,): true for one that is no agent, and so may stand on a wall or off the map

    def __len__(self) -> int:
        return len(self.names)

    def __add__(self, other: "Observers") -> "Observers":
        return Observers(
            self.names + other.names,
            np.concatenate([self.positions, other.positions]),
            np.concatenate([self.headings, other.headings]),
            np.concatenate([self.mounted, other.mounted]),
        )

    def take(self, rows: Ints) -> "Observers":
        names = tuple([self.names[row] for row in np.asarray(rows).tolist()])
        return Observers(names, self.positions.take(rows, 0), self.headings.take(rows), self.mounted.take(rows))

    @classmethod
    def of_team(cls, kind: str, positions: Floats, headings: Floats | None = None) -> "Observers":
        """The members of a team, named `pursuer_0`, `pursuer_1`, ... for the kind "pursuer"."""
        count = len(positions)
        return cls(
            _names(kind, count), positions, np.zeros(count) if headings is None else headings, np.zeros(count, bool)
        )


@lru_cache(maxsize=16)
def _names(kind: str, count: int) -> tuple[str, ...]:
    return tuple(f"{kind}_{index}" for index in range(count))


NOBODY = Observers((), np.empty((0, 2)), np.empty(0), np.empty(0, bool))


class Detections(NamedTuple):
    """What one observer saw in one look. With no entries, it looked and saw nothing."""

    positions: Floats  # (detections, 2)
    labels: Ints  # (detections,): whom each claims to show, or -1 if it does not say


@dataclass(frozen=True, eq=False)
class Readings:
    """All that some observers report at one time."""

    observers: Observers
    signals: Floats  # (observers, targets): a number from each target, NaN for none
    detections: Sequence[Detections | None] | None = None  # for each observer; None from one that did not look
    ages: Floats | None = None  # (observers,): how many steps ago each reported, where that differs

    def __add__(self, other: "Readings") -> "Readings":
        seen = None if self.detections is None and other.detections is None else [*self.looks, *other.looks]
        ages = None
        if self.ages is not None or other.ages is not None:
            ages = np.concatenate([np.zeros(len(r.observers)) if r.ages is None else r.ages for r in (self, other)])
        return Readings(self.observers + other.observers, np.concatenate([self.signals, other.signals]), seen, ages)

    @property
    def looks(self) -> Sequence[Detections | None]:
        return [None] * len(self.observers) if self.detections is None else self.detections

    @property
    def reported(self) -> Bools:
        """(observers, targets): whether there is any measurement, be it only that nothing was seen."""
        return ~np.isnan(self.signals) | np.array([look is not None for look in self.looks], bool)[:, None]

    def take(self, rows: Ints) -> "Readings":
        seen = None if self.detections is None else [self.detections[row] for row in rows]
        return Readings(
            self.observers.take(rows), self.signals.take(rows, 0), seen, None if self.ages is None else self.ages[rows]
        )

    def about(self, targets: Sequence[int]) -> "Readings":
        """Only these targets, numbered afresh. Detections that name any other are dropped."""
        if list(targets) == list(range(self.signals.shape[1])):
            return self
        if self.detections is None:
            return Readings(self.observers, self.signals.take(targets, 1), None, self.ages)
        numbers = np.full(self.signals.shape[1] + 1, -1)
        numbers[list(targets)] = np.arange(len(targets))

        def renumbered(look: Detections) -> Detections:
            kept = (look.labels < 0) | (numbers[look.labels] >= 0)
            return Detections(look.positions[kept], numbers[look.labels[kept]])

        seen = [None if look is None else renumbered(look) for look in self.detections]
        return replace(self, signals=self.signals[:, targets], detections=seen)


class Ends(NamedTuple):
    receiver: np.ndarray
    heading: Floats
    origin: Floats
    place: Floats


class Links(Paths):
    """Straight lines that also know their ends. Each array has the shape of `length`; positions add an axis of 2."""

    _find_ends: Callable[[], Ends]

    @classmethod
    def of(cls, paths: tuple[Floats, Floats], find_ends: Callable[[], Ends]) -> "Links":
        links = tuple.__new__(cls, paths)
        links._find_ends = find_ends
        return links

    @cached_property
    def ends(self) -> Ends:
        return self._find_ends()

    @property
    def receiver(self) -> np.ndarray:
        """The name of whoever senses."""
        return self.ends.receiver

    @property
    def heading(self) -> Floats:
        """The way that it faces."""
        return self.ends.heading

    @property
    def origin(self) -> Floats:
        """Exactly where it is. For an agent, `length` and `wall` start from the centre of its cell."""
        return self.ends.origin

    @property
    def place(self) -> Floats:
        """Where the source is, or may be."""
        return self.ends.place

    def at(self, index: int | slice) -> "Links":
        """Part of the first axis."""
        return Links.of(Paths(self.length[index], self.wall[index]), lambda: Ends(*(part[index] for part in self.ends)))


@dataclass(frozen=True, eq=False)
class View:
    """Some observers and some places: the numbered `cells`, or all the free cells for None."""

    fields: Fields
    observers: Observers
    cells: Ints | None = None
    targets: Floats | None = None  # where in those cells the targets really are; set only when readings are drawn
    present: Bools | None = None  # false for a target that has been captured, or was never there
    sought: Bools | None = None  # those that the observers know of no capture of, where that differs

    @classmethod
    def of_targets(
        cls,
        fields: Fields,
        observers: Observers,
        targets: Floats,
        present: Bools | None = None,
        sought: Bools | None = None,
    ) -> "View":
        return cls(fields, observers, fields.graph.cells_at(targets), targets, present, sought)

    @property
    def size(self) -> int:
        return self.fields.graph.size if self.cells is None else len(self.cells)

    @cached_property
    def places(self) -> Floats:
        """(places, 2)."""
        graph = self.fields.graph
        if self.targets is not None:
            return self.targets
        return graph.positions(np.arange(graph.size) if self.cells is None else self.cells)

    @property
    def links(self) -> Links:
        """(observers, places)."""
        kept = vars(self)  # before Python 3.12, `cached_property` makes all threads and views share one lock
        if "paths" not in kept:
            kept["paths"] = self._paths()
        return Links.of(kept["paths"], self.ends)

    def ends(self) -> Ends:
        observers, shape = self.observers, (len(self.observers), self.size)
        return Ends(
            np.broadcast_to(np.array(observers.names, str)[:, None], shape),
            np.broadcast_to(observers.headings[:, None], shape),
            np.broadcast_to(observers.positions[:, None], (*shape, 2)),
            np.broadcast_to(self.places, (*shape, 2)),
        )

    def _paths(self) -> Paths:
        mounted, positions = self.observers.mounted, self.observers.positions
        if not np.count_nonzero(mounted):
            return self._from_agents(positions)
        length, wall = np.empty((2, len(positions), self.size), np.float32)
        if not mounted.all():
            length[~mounted], wall[~mounted] = self._from_agents(positions[~mounted])
        for row in np.flatnonzero(mounted):
            apart, start = self.places - positions[row], cell_of(positions[row])
            length[row] = np.sqrt(apart[:, 0] ** 2 + apart[:, 1] ** 2)
            if self.targets is not None:
                wall[row] = walls_between(self.fields.graph.grid.free, start, cell_of(self.targets))
            else:
                wall[row] = self.fields.walls_from(*start.tolist())[slice(None) if self.cells is None else self.cells]
        return Paths(length, wall)

    def _from_agents(self, positions: Floats) -> Paths:
        graph = self.fields.graph
        if self.cells is not None and self.targets is not None:
            return paths_between(graph, graph.cells_at(positions), self.cells)
        return self.fields.paths(graph.cells_at(positions), self.cells)


class Sighting(NamedTuple):
    """One detection, which may be a false alarm."""

    observer: int  # its row in the view; no target shows twice in one look
    cells: Ints  # ascending indices of the places that it could have come from
    odds: Floats  # at each: the density of a target there being seen so, over that of a miss and a false alarm
    label: int = -1  # the only target that it can show, if it says
    weight: float = 1.0  # the share by which its look counts, if several come within one step


class Evidence(NamedTuple):
    """What readings say of where the targets are."""

    log_likelihood: Floats  # (targets, places), as if no sighting showed any target
    sightings: Sequence[Sighting] = ()


class SensorModel:
    """What the world and the trackers need of a sensor."""

    labelled = True  # whether a reading says whom it is of

    @property
    def sight(self) -> Sight | None:
        """For a sensor that gives detections of what is in line of sight, how far and how widely it sees."""
        return None

    def sight_of(self, observer: str) -> Sight | None:
        """The same for one observer, which may have its own."""
        return self.sight

    def sense(self, view: View, rng: np.random.Generator) -> Readings:
        """Draw the observers' readings of a target at each place, using as many random numbers wherever they are."""
        raise NotImplementedError

    def evidence(self, view: View, readings: Readings, trust: Floats | None = None) -> Evidence:
        """How likely the readings are, for each target at each place.

        With `trust`, (observers, targets), each reading counts by that share, and may be a wild one.
        """
        raise NotImplementedError

    def sense_both(self, there: View, back: View, rng: np.random.Generator) -> tuple[Readings, Readings]:
        """Two teams' readings of each other."""
        return self.sense(there, rng), self.sense(back, rng)

    def screen(self, signals: Floats) -> tuple[Floats, str | None]:
        """Real signals with NaN for those that cannot be readings, and what to tell the user of them."""
        return signals, None

    def refusal(self, signals: Floats) -> str | None:
        """Why real signals cannot be from this sensor at all, if they cannot."""
        return None
