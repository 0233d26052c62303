"""Playing one episode."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pursuitlab.errors import InputError
from pursuitlab.io.files import StrPath
from pursuitlab.scenario.arena import Arena
from pursuitlab.scenario.scenario import Scenario, as_scenario
from pursuitlab.sim.match import Match
from pursuitlab.sim.recorder import Recorder
from pursuitlab.sim.trace import Trace

Progress = Callable[[int, int], None]
"""Told the step and the number of evaders captured, after every step."""


@dataclass(frozen=True)
class Episode:
    """How an episode went. Times are in steps; an evader that was never caught counts as `steps`."""

    strategy: str
    seed: int
    steps: int
    capture_steps: list[int | None]
    captured_by: list[int | None]
    coverage95: float | None  # None if the pursuers never held a belief
    step_seconds: float | None  # set if the scenario is in metres
    recording: Trace | None = field(default=None, repr=False, compare=False)
    cleared_at: int | None = None  # with an unknown count, the step at which the pursuers said "clear"
    missed: int | None = None  # and how many were free then
    count_is_unknown: bool = False  # the lists are then of the evaders that were there
    decision_seconds: float | None = field(default=None, repr=False, compare=False)  # the pursuers' mean, by the clock

    @property
    def captured(self) -> int:
        return sum(step is not None for step in self.capture_steps)

    @property
    def timed_out(self) -> bool:
        return self.cleared_at is None if self.count_is_unknown else None in self.capture_steps

    @property
    def total_time(self) -> int:
        return sum(self.steps if step is None else step for step in self.capture_steps)

    @property
    def max_time(self) -> int:
        return self.steps

    @property
    def trace(self) -> Trace:
        if self.recording is None:
            raise InputError("this episode has no trace, because it was played with record=False")
        return self.recording

    def summary(self) -> dict[str, Any]:
        """The results as plain values; in seconds too if the scenario is in metres."""
        names = ("strategy", "seed", "steps", "captured", "timed_out", "capture_steps", "captured_by")
        results = {name: getattr(self, name) for name in (*names, "total_time", "max_time", "coverage95")}
        if self.count_is_unknown:
            results |= {"evaders": len(self.capture_steps), "cleared_at": self.cleared_at, "missed": self.missed}
        if (seconds := self.step_seconds) is not None:
            results |= {
                "step_seconds": seconds,
                "capture_seconds": [None if step is None else round(step * seconds, 9) for step in self.capture_steps],
                "total_seconds": round(self.total_time * seconds, 9),
                "max_seconds": round(self.max_time * seconds, 9),
            }
        return results

    def _repr_html_(self) -> str | None:
        from pursuitlab.view.page import notebook_frame

        return None if self.recording is None else notebook_frame(self.recording)


def simulate(
    scenario: Scenario | StrPath | None = None,
    seed: int | None = None,
    strategy: str | Callable[..., Any] | None = None,
    *,
    record: bool = True,
    progress: Progress | None = None,
    policy: str | Callable[..., Any] | None = None,
) -> Episode:
    """Play one episode. `seed`, `strategy` and `policy` override the scenario's; `record=False` keeps no trace."""
    given = {"seed": seed, "pursuers.strategy": strategy, "evaders.policy": policy}
    changes = {key: value for key, value in given.items() if value is not None}
    chosen = as_scenario(scenario).with_settings(changes)
    return play(Arena(chosen), chosen.seed, record=record, progress=progress)


def play(arena: Arena, seed: int, *, record: bool = False, progress: Progress | None = None) -> Episode:
    match = Match(arena, seed)
    world = match.world
    recorder = Recorder(match) if record else None
    covered: list[bool] = []
    while not match.over:
        pursuers_view, evaders_view = world.observe()
        chase, flight = match.commands(pursuers_view, evaders_view)
        if match.says_clear(pursuers_view):
            break
        truth = match.game.graph.cells_at(world.evaders)
        covered += [belief.covers(truth[evader]) for evader, belief in match.scored_beliefs().items()]
        if recorder:
            recorder.note(pursuers_view, evaders_view, chase, flight)
        world.advance(world.drive_for(chase.moves), flight.moves)
        if progress:
            progress(world.step, int(world.captured.sum()))
    return Episode(
        strategy=arena.scenario.pursuers.strategy,
        seed=seed,
        steps=world.step,
        capture_steps=[None if step < 0 else step for step in world.capture_steps[world.present].tolist()],
        captured_by=[None if pursuer < 0 else pursuer for pursuer in world.captured_by[world.present].tolist()],
        coverage95=sum(covered) / len(covered) if covered else None,
        step_seconds=arena.step_seconds,
        recording=recorder.finish() if recorder else None,
        cleared_at=match.cleared_at,
        missed=None if match.cleared_at is None else int(world.free.sum()),
        count_is_unknown=match.searcher is not None,
        decision_seconds=match.thinking / world.step if world.step else None,
    )
