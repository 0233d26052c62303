"""What a team is, and what it answers. `tracking/game.py` has what it knows and is told."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pursuitlab.arrays import Ints
from pursuitlab.tracking.game import Observation


@dataclass(frozen=True, eq=False)
class Commands:
    """A team's answer."""

    moves: np.ndarray  # (own, 2): a pursuer's velocity, or an evader's step to a neighbouring cell
    assignment: Ints | None = None  # (pursuers,): each one's evader or -1; from the evaders, their estimate of it


class Team(Protocol):
    def act(self, observation: Observation) -> Commands: ...
