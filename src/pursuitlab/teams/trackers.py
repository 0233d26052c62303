"""Markov localization of one team by the other."""

from collections.abc import Callable, Iterable, Sequence
from typing import Generic, TypeVar

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.belief import filter as bayes
from pursuitlab.belief import motion, robust
from pursuitlab.belief.distribution import Belief
from pursuitlab.belief.sensors.seam import Readings, View
from pursuitlab.belief.sensors.signals import as_model
from pursuitlab.fields.theta import Field
from pursuitlab.teams.protocol import Game, Observation

LONGEST_GAP = 64  # steps of silence after which a track starts afresh
_EXCLUDED = 25.0  # in log-likelihood; finite, since a real robot may be slow to report a capture
State = TypeVar("State")


class MarkovTracker(Generic[State]):
    """The cycle that every filter shares: predict over the time that has passed, then correct by the signals."""

    longest_gap = LONGEST_GAP
    _members = "pursuer"

    def __init__(self, game: Game, priors: Sequence[Ints]) -> None:
        self.game = game
        self.sensor = as_model(game.sensor)
        self.beliefs: dict[int, Belief] = {}
        self.fields: dict[int, Field] = {}
        """From each active member of the tracking team, as of the last update."""
        self.reseeded: list[int] = []
        """The targets whose track was given up in the last update."""
        self.states: dict[int, State] = {}
        self._priors = priors
        self._last: Observation | None = None
        self._anywhere: dict[int, Ints] = {}
        self._doubt = np.zeros(len(priors))
        self._assignment = np.full(game.pursuer_count, -1)
        self._backlog = 0.0  # time that has passed but is not yet a whole step

    def expect(self, assignment: Ints) -> None:
        self._assignment = np.array(assignment)

    def update(self, observation: Observation) -> dict[int, Belief]:
        if observation is self._last:  # signals must not count twice
            return self.beliefs
        self._last = observation
        targets = list(self._targets(observation))
        self._backlog += observation.elapsed if self.states else 0
        steps = int(self._backlog + 0.5)
        self._backlog -= steps
        priors = {target: self._prior(target, steps) for target in targets}
        members = np.flatnonzero(observation.active)
        cells = self.game.graph.cells_at(observation.positions[members])
        self.fields = {int(member): self.game.fields.geodesic(cell) for member, cell in zip(members, cells)}
        self.reseeded = []
        self.states = self._weigh(priors, observation.readings(self._members).about(targets))
        self.beliefs = {target: self._belief(state) for target, state in self.states.items()}
        return self.beliefs

    def anywhere(self, target: int) -> Ints:
        """The cells that a target could ever be in."""
        if target not in self._anywhere:
            reachable = self.game.graph.connected_to(self._priors[target])
            self._anywhere[target] = np.flatnonzero(reachable).astype(np.int32)
        return self._anywhere[target]

    def _prior(self, target: int, steps: int) -> State:
        if not self.states:
            return self._uniform(self._priors[target])
        if target not in self.states or steps > self.longest_gap:
            return self._uniform(self.anywhere(target))
        state = self.states[target]
        for _ in range(steps):
            state = self._predict(target, state)
        return state

    def _weigh(self, priors: dict[int, State], readings: Readings) -> dict[int, State]:
        evidence = self.sensor.evidence(View(self.game.fields, readings.observers), readings)
        log_likelihoods = self._with_other_evidence(evidence.log_likelihood)
        return {target: self._correct(target, priors[target], row) for target, row in zip(priors, log_likelihoods)}

    def _targets(self, observation: Observation) -> Iterable[int]:
        return np.flatnonzero(~observation.captured).tolist()

    def _with_other_evidence(self, log_likelihoods: Floats) -> Floats:
        return log_likelihoods

    def _uniform(self, cells: Ints) -> State:
        raise NotImplementedError

    def _predict(self, target: int, state: State) -> State:
        raise NotImplementedError

    def _correct(self, target: int, prior: State, log_likelihood: Floats) -> State:
        raise NotImplementedError

    def _belief(self, state: State) -> Belief:
        raise NotImplementedError

    def _outside_capture_radii(self, log_likelihoods: Floats) -> Floats:
        """An evader that is still free is outside every capture radius."""
        for pursuer, field in self.fields.items():
            inside = np.flatnonzero(field.distance <= self.game.capture_radii[pursuer])
            log_likelihoods[:, inside] -= _EXCLUDED
        return log_likelihoods

    def _appeal(self, evader: int) -> Floats:
        """Tau + epsilon at every cell, from the pursuers that chase an evader, or from all if none does."""
        game = self.game
        chasers = [pursuer for pursuer in self.fields if self._assignment[pursuer] == evader] or list(self.fields)
        threats = [motion.Threat(self.fields[i].distance, game.speeds[i], game.capture_radii[i]) for i in chasers]
        return motion.safety(threats, game.graph.size) + game.epsilon


class _CellTracker(MarkovTracker[Belief]):
    """The paper's filter, whose state is the cell alone."""

    def _uniform(self, cells: Ints) -> Belief:
        return Belief.uniform(cells)

    def _correct(self, target: int, prior: Belief, log_likelihood: Floats) -> Belief:
        update = bayes.correct(prior, log_likelihood, self.anywhere(target), self._doubt[target])
        self._doubt[target] = update.doubt
        self.reseeded += [target] if update.reseeded else []
        return update.belief

    def _belief(self, state: Belief) -> Belief:
        return state


class PaperTracker(_CellTracker):
    """The pursuers' beliefs about the evaders, moved on by equation 8."""

    def __init__(self, game: Game) -> None:
        super().__init__(game, game.evader_priors)

    def _predict(self, target: int, state: Belief) -> Belief:
        return motion.predict_evader(state, self.game.graph, self._appeal(target), self.game.evader_sigma)


class PursuerTracker(_CellTracker):
    """The evaders' beliefs about the pursuers, moved on by equation 10."""

    _members = "evader"

    def __init__(self, game: Game) -> None:
        super().__init__(game, game.pursuer_priors)
        self.sensor = as_model(game.evader_sensor or game.sensor)

    def _targets(self, observation: Observation) -> Iterable[int]:
        return range(self.game.pursuer_count)

    def _predict(self, target: int, state: Belief) -> Belief:
        game, quarry = self.game, self.fields.get(int(self._assignment[target]))
        return motion.predict_pursuer(state, game.graph, quarry, game.speeds[target], game.pursuer_sigma)


class RobustTracker(MarkovTracker[robust.Track]):
    """The pursuers' beliefs about the evaders, by the filter of `belief/robust.py`."""

    def __init__(self, game: Game) -> None:
        super().__init__(game, game.evader_priors)

    def _uniform(self, cells: Ints) -> robust.Track:
        return robust.Track.uniform(cells)

    def _predict(self, target: int, state: robust.Track) -> robust.Track:
        return robust.predict(state, self.game.graph, self._appeal(target))

    def _with_other_evidence(self, log_likelihoods: Floats) -> Floats:
        return self._outside_capture_radii(log_likelihoods)

    def _correct(self, target: int, prior: robust.Track, log_likelihood: Floats) -> robust.Track:
        update = robust.correct(prior, log_likelihood, self.anywhere(target), self._doubt[target])
        self._doubt[target] = update.lost
        self.reseeded += [target] if update.reseeded else []
        return update.track

    def _belief(self, state: robust.Track) -> Belief:
        return state.belief()


class OracleTracker:
    """The one tracker that is handed the truth: `truth()` gives the evaders' positions."""

    def __init__(self, game: Game, truth: Callable[[], Floats]) -> None:
        self._graph, self._truth = game.graph, truth
        self.beliefs: dict[int, Belief] = {}

    def update(self, observation: Observation) -> dict[int, Belief]:
        cells = self._graph.cells_at(self._truth())
        self.beliefs = {int(j): Belief.uniform(cells[j : j + 1]) for j in np.flatnonzero(~observation.captured)}
        return self.beliefs

    def expect(self, assignment: Ints) -> None:
        """The truth needs no motion model."""
