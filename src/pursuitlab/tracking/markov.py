"""The cycle of Markov localization that every tracker shares."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.compute.threads import run_all
from pursuitlab.fields.theta import Field
from pursuitlab.sensors.interface import Evidence
from pursuitlab.sensors.signals import as_model
from pursuitlab.tracking import bayes, motion
from pursuitlab.tracking.association import associate
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Game, Observation
from pursuitlab.tracking.likelihood import evidence_of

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
        self._lost_odds = np.zeros(len(priors))
        self._assignment = [-1] * game.pursuer_count
        self._nameless = False  # until a detection comes without a name
        self._backlog = 0.0  # time that has passed but is not yet a whole step

    def expect(self, assignment: Ints) -> None:
        self._assignment = np.asarray(assignment).tolist()

    def update(self, observation: Observation) -> dict[int, Belief]:
        if observation is self._last:  # signals must not count twice
            return self.beliefs
        self._last = observation
        targets = list(self._targets(observation))
        self._backlog += observation.elapsed if self.states else 0
        steps = int(self._backlog + 0.5)
        self._backlog -= steps
        if self._nameless and (gone := [target for target in self.states if target not in targets]):
            self._let_go(gone, observation)
        self.reseeded = []
        priors, evidence = self._priors_and_evidence(observation, targets, steps)
        if not targets:
            self.states = {}
        elif self.sensor.sight:
            self.states = self._associated(priors, evidence)
        else:
            self.states = self._corrected(priors, self._with_other_evidence(evidence.log_likelihood))
        self.beliefs = {target: self._belief(state) for target, state in self.states.items()}
        return self.beliefs

    def anywhere(self, target: int) -> Ints:
        """The cells that a target could ever be in."""
        if target not in self._anywhere:
            reachable = self.game.graph.connected_to(self._priors[target])
            self._anywhere[target] = np.flatnonzero(reachable).astype(np.int32)
        return self._anywhere[target]

    def _let_go(self, gone: list[int], observation: Observation) -> None:
        """Without names, a track need not be of the evader whose number it has. A capture ends the nearest one."""
        game, near = self.game, np.zeros(self.game.graph.size, bool)
        for pursuer in np.flatnonzero(observation.active):
            distance = game.fields.around(observation.positions[pursuer]).distance
            near |= distance <= game.capture_radii[pursuer] + game.speeds[pursuer] + 2
        if not observation.active.any() and observation.stations is not None:  # in a log, the robots are among these
            for x, y in observation.stations.observers.positions:
                near |= np.hypot(game.graph.x - x, game.graph.y - y) <= game.capture_radii.max() + game.speeds.max() + 2
        beliefs = {target: self._belief(state) for target, state in self.states.items()}
        order = sorted(beliefs, key=lambda j: (-beliefs[j].mass[near[beliefs[j].cells]].sum(), j not in gone))
        ended = order[: len(gone)]
        for orphan, heir in zip((j for j in gone if j not in ended), (j for j in ended if j not in gone)):
            self.states[heir] = self.states[orphan]

    def _priors_and_evidence(
        self, observation: Observation, targets: list[int], steps: int
    ) -> tuple[dict[int, State], Evidence]:
        """Worked out side by side, with the members' new fields. The priors go by the fields of the last update."""
        fields = self.game.fields
        members = np.asarray(observation.active).nonzero()[0].tolist()
        jobs: list[Callable[[], Any]] = [partial(self._evidence, observation, targets) if targets else _no_evidence]
        jobs += [partial(fields.geodesic, cell) for cell in fields.graph.cells_of_rows(observation.positions, members)]
        jobs += [partial(self._prior, target, steps) for target in targets]
        evidence, *done = run_all(jobs, fields.graph.size)
        self.fields = dict(zip(members, done))
        return dict(zip(targets, done[len(members) :])), evidence

    def _prior(self, target: int, steps: int) -> State:
        if not self.states:
            return self._uniform(self._priors[target])
        if target not in self.states or steps > self.longest_gap:
            return self._uniform(self.anywhere(target))
        state = self.states[target]
        for _ in range(steps):
            state = self._predict(target, state)
        return state

    def _evidence(self, observation: Observation, targets: list[int]) -> Evidence:
        return evidence_of(self.sensor, self.game.fields, observation, self._members, targets)

    def _corrected(self, priors: dict[int, State], log_likelihoods: Floats) -> dict[int, State]:
        """Bayes' rule for signals."""
        jobs = [partial(self._correct, target, priors[target], log_likelihoods[k]) for k, target in enumerate(priors)]
        return dict(zip(priors, run_all(jobs, self.game.graph.size)))

    def _associated(self, priors: dict[int, State], evidence: Evidence) -> dict[int, State]:
        """Bayes' rule for detections. Every cell keeps a probability floor, from which a lost target is found again."""
        self._nameless |= any(sighting.label < 0 for sighting in evidence.sightings)
        log_likelihoods = self._with_other_evidence(evidence.log_likelihood)
        rows = [
            bayes.with_floor(*self._belief(prior), self.anywhere(target), log_likelihood)
            for (target, prior), log_likelihood in zip(priors.items(), log_likelihoods)
        ]
        beliefs = associate(np.array(rows), evidence.sightings) if evidence.sightings else rows
        return {j: self._with_belief(priors[j], bayes.without_floor(row)) for j, row in zip(priors, beliefs)}

    def _targets(self, observation: Observation) -> Iterable[int]:
        return [target for target, captured in enumerate(np.asarray(observation.captured).tolist()) if not captured]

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

    def _with_belief(self, state: State, belief: Belief) -> State:
        """The state with other masses in its cells."""
        raise NotImplementedError

    def _outside_capture_radii(self, log_likelihoods: Floats) -> Floats:
        """Where nearness makes a capture, an evader that is still free is outside every capture radius."""
        if self._last is not None and not self._last.near_is_caught:
            return log_likelihoods
        for pursuer, field in self.fields.items():
            bayes.lower_within(log_likelihoods, field.distance, self.game.capture_radii[pursuer], _EXCLUDED)
        return log_likelihoods

    def _appeal(self, evader: int) -> Floats:
        """Tau + epsilon at every cell, from the pursuers that chase an evader, or from all if none does."""
        game = self.game
        chasers = [pursuer for pursuer in self.fields if self._assignment[pursuer] == evader] or list(self.fields)
        threats = [motion.Threat(self.fields[i].distance, game.speeds[i], game.capture_radii[i]) for i in chasers]
        return motion.appeal_of(threats, game.epsilon)


def _no_evidence() -> Evidence:
    return Evidence(np.empty((0, 0), np.float32))
