"""What a tracker knows beforehand, and what it is told at each step. Lengths are in cells, and times in steps."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.assignment.strategies import Assigner
from pursuitlab.fields.cache import Fields
from pursuitlab.fields.graph import CellGraph
from pursuitlab.maps.grid import Grid
from pursuitlab.sensors.interface import NOBODY, Detections, Observers, Readings
from pursuitlab.tracking.belief import Belief


class Gait(NamedTuple):
    """How a target in view moves, for the `bernoulli` tracker. The defaults suit the simulator's evaders."""

    speed: float = 1.0  # the root mean square
    persistence: float = 4.0  # steps for which its velocity lasts
    jitter: float = 0.6  # the deviation of a random walk on top of that, after one step


class Turnover(NamedTuple):
    """Of targets that come and go."""

    at_first: float  # how many are expected
    arrivals: float  # in one step
    stay: float  # steps, once out of view


@dataclass(frozen=True, eq=False)
class Game:
    """The common knowledge of both teams. It holds no one's position unless the scenario makes the starts known."""

    grid: Grid
    fields: Fields
    sensor: Any  # the `SensorModel` that the pursuers assume; for signals, it is a `Sensor` too
    speeds: Floats  # (pursuers,)
    capture_radii: Floats  # (pursuers,)
    pursuer_priors: Sequence[Ints]  # for each pursuer, the numbered cells where it may have started
    evader_priors: Sequence[Ints]
    assign: Assigner  # the pursuers' assignment algorithm, which the evaders know
    reassign_every: int
    samples: int  # the paper's h
    pursuer_sigma: float  # of eq. 10
    evader_sigma: float  # of eq. 8
    epsilon: Floats  # of eq. 6, at each numbered cell
    stations: Observers = NOBODY  # the pursuers' fixed sensors
    evader_sensor: Any = None  # the model that the evaders assume of their own sensor, if it differs
    persistence: float = 20.0  # steps for which a target that does not flee keeps its velocity
    delay: int = 0  # steps by which the pursuers take their readings to lag behind the targets
    least_evaders: int | None = None  # set if the count is unknown; `evader_count` is then the most
    confidence: float = 0.95  # that nobody is left, at which the pursuers then say "clear"
    capture: str = "near"  # or "seen", if a capture also needs a sighting
    gait: Gait = field(default_factory=Gait)
    turnover: Turnover | None = None  # only in a log
    routes: Floats | None = None  # (ticks + 1, robots, 2), for the strategy `sweep`

    @property
    def fewest_evaders(self) -> int:
        return self.evader_count if self.least_evaders is None else self.least_evaders

    @property
    def graph(self) -> CellGraph:
        return self.fields.graph

    @property
    def pursuer_count(self) -> int:
        return len(self.speeds)

    @property
    def evader_count(self) -> int:
        return len(self.evader_priors)


@dataclass(frozen=True, eq=False)
class Observation:
    """All that a team learns in one step."""

    step: int
    positions: Floats  # (own, 2)
    signals: Floats  # (own, others): what each member heard from each opponent; NaN for nothing
    captured: Bools  # (evaders,)
    active: Bools  # (own,): false for a captured evader, or a robot that has dropped out
    elapsed: float = 1.0  # steps since the last observation
    headings: Floats | None = None  # (own,): the way that each faces, in radians clockwise from east
    detections: Sequence[Detections | None] | None = None  # what each member's camera saw; None if it did not look
    stations: Readings | None = None  # from the sensors that are no members
    near_is_caught: bool = True  # as in the simulator; on a real floor, a free evader may be right beside a robot

    def readings(self, kind: str = "pursuer") -> Readings:
        """The active members' readings, and then the stations'. `kind` names the members."""
        own = Readings(Observers.of_team(kind, self.positions, self.headings), self.signals, self.detections)
        own = own if all(self.active) else own.take(np.flatnonzero(self.active))
        return own if self.stations is None else own + self.stations


class Tracker(Protocol):
    """Keeps the pursuers' beliefs about the evaders."""

    beliefs: dict[int, Belief]  # by evader, for those still free; empty until the first update

    def update(self, observation: Observation) -> dict[int, Belief]:
        """Move the beliefs on to this observation, take in its signals, and return them."""

    def expect(self, assignment: Ints) -> None:
        """Note who chases whom until the next update. An evader with no pursuer is taken to flee from all."""
