"""What a worker does, whichever engine drives it."""

import pickle
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from pursuitlab.errors import InputError, RunError
from pursuitlab.scenario.arena import Arena
from pursuitlab.sim.episode import Episode, play
from pursuitlab.study.arm import Arm

DIED_TWICE = "the worker process died, twice (a crash, or out of memory)"


class Task(NamedTuple):
    arm: int  # its place in the plan
    seed: int


class Outcome(NamedTuple):
    task: Task
    episode: Episode | None
    error: str = ""


def pack(arms: Sequence[Arm]) -> bytes:
    """All that workers need. Each map is in it once, however many arms play on it."""
    radio_maps = {name: maps for arm in arms for name, maps in arm.radio_maps.items()}
    return pickle.dumps(
        [(arm.scenario.model_copy(update={"map": arm.grid.name}), arm.grid, radio_maps, arm.routes) for arm in arms]
    )


class Worker:
    def __init__(self, packed: bytes) -> None:
        arms = pickle.loads(packed)  # made by this study's driver, never read from a file
        self._arena = lru_cache(maxsize=32)(lambda index: Arena(*arms[index]))

    def run(self, task: Task) -> Outcome:
        try:
            return Outcome(task, play(self._arena(task.arm), task.seed))
        except (InputError, RunError) as error:
            return Outcome(task, None, str(error))
        except Exception as error:
            return Outcome(task, None, f"{type(error).__name__}: {error}")
