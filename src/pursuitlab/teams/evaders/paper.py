"""The paper's evaders, and two that ignore the pursuers."""

from functools import partial

import numpy as np

from pursuitlab.arrays import Ints
from pursuitlab.compute.threads import is_worth_sharing, run_all
from pursuitlab.fields.graph import MOVES
from pursuitlab.teams.protocol import Commands
from pursuitlab.teams.schedule import StandingAssignment
from pursuitlab.tracking.belief import Belief, sample_each
from pursuitlab.tracking.game import Game, Observation
from pursuitlab.tracking.motion import safest
from pursuitlab.tracking.paper import PursuerTracker


class PaperEvaders:
    """Track the pursuers, estimate their assignment with their own algorithm, and flee by equations 5 to 7."""

    def __init__(self, game: Game, rng: np.random.Generator, tracker: PursuerTracker | None = None) -> None:
        self._game, self._rng = game, rng
        self._assignment = StandingAssignment(game)
        self.tracker = tracker or PursuerTracker(game)

    @property
    def beliefs(self) -> dict[int, Belief]:
        return self.tracker.beliefs

    def act(self, observation: Observation) -> Commands:
        targets, samples = self.track(observation)
        free, cells = list(self.tracker.fields), self._game.graph.size
        # A user's subclass may draw random numbers as it chooses, and so must keep to one thread.
        if is_worth_sharing(cells) and type(self).__module__.startswith("pursuitlab."):
            chosen = dict(zip(free, run_all([partial(self._choose, j, targets, samples) for j in free], cells)))
        else:
            chosen = {evader: self._choose(evader, targets, samples) for evader in free}
        return Commands(MOVES.take([chosen.get(evader, 0) for evader in range(self._game.evader_count)], 0), targets)

    def track(self, observation: Observation) -> tuple[Ints, Ints]:
        """Update the beliefs. Returns the estimated assignment, and (pursuers, samples) draws of their cells."""
        game = self._game
        beliefs, fields = self.tracker.update(observation), self.tracker.fields
        # One sample more than the assignment needs: acting on one joint sample is the paper's stochastic transition.
        samples = sample_each(beliefs.values(), game.samples + 1, self._rng)
        if not fields:
            return np.full(game.pursuer_count, -1), samples
        distances = np.empty((len(samples), len(fields), game.samples), np.float32)
        for column, field in enumerate(fields.values()):
            distances[:, column] = field.distance.take(samples)[:, 1:]
        targets = self._assignment.update(list(beliefs), list(fields), distances / game.speeds[:, None, None])
        self.tracker.expect(targets)
        return targets, samples

    def _choose(self, evader: int, targets: Ints, samples: Ints) -> int:
        """The index in `MOVES` of the best escape from one draw of the pursuers' cells."""
        game = self._game
        options = game.graph.neighbours[self.tracker.fields[evader].source]
        (allowed,) = (options >= 0).nonzero()
        cells = options.take(allowed)
        chasers = [i for i, target in enumerate(targets.tolist()) if target == evader] or range(game.pursuer_count)
        distances = game.fields.distances_from([samples.item(i, 0) for i in chasers], cells)
        return int(allowed[safest(distances, np.array(chasers), game.speeds, game.capture_radii, cells, game.epsilon)])


class RandomEvaders:
    """Each step, every allowed move (staying too) is equally likely."""

    def __init__(self, game: Game, rng: np.random.Generator) -> None:
        self._graph, self._rng = game.graph, rng

    def act(self, observation: Observation) -> Commands:
        allowed = self._graph.neighbours[self._graph.cells_at(observation.positions)] >= 0
        choice = np.where(allowed, self._rng.random(allowed.shape), -1).argmax(axis=1)
        return Commands(MOVES[choice * observation.active])


class StillEvaders:
    """They never move."""

    def __init__(self, game: Game, rng: np.random.Generator) -> None:
        self._count = game.evader_count

    def act(self, observation: Observation) -> Commands:
        return Commands(np.zeros((self._count, 2), int))
