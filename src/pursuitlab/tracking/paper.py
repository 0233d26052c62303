"""The paper's trackers, whose state is the cell alone: of the evaders by the pursuers, and the reverse."""

from collections.abc import Iterable

from pursuitlab.arrays import Floats, Ints
from pursuitlab.sensors.signals import as_model
from pursuitlab.tracking import bayes, motion
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.game import Game, Observation
from pursuitlab.tracking.markov import MarkovTracker


class _CellTracker(MarkovTracker[Belief]):
    def _uniform(self, cells: Ints) -> Belief:
        return Belief.uniform(cells)

    def _correct(self, target: int, prior: Belief, log_likelihood: Floats) -> Belief:
        update = bayes.correct(prior, log_likelihood, self.anywhere(target), self._lost_odds[target])
        self._lost_odds[target] = update.doubt
        if update.reseeded:
            self.reseeded.append(target)
        return update.belief

    def _belief(self, state: Belief) -> Belief:
        return state

    def _with_belief(self, state: Belief, belief: Belief) -> Belief:
        return belief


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


class WaryTracker(PursuerTracker):
    """Pursuers may cut across instead of coming straight, so a share of each belief moves in any direction."""

    def __init__(self, game: Game, astray: float = 0.5) -> None:
        super().__init__(game)
        self._astray = astray

    def _predict(self, target: int, state: Belief) -> Belief:
        graph, spread = self.game.graph, state.dense(self.game.graph.size)
        for _ in range(min(4, max(1, round(self.game.speeds[target])))):
            spread = motion.scatter(spread, graph.neighbours)
        straight = super()._predict(target, state).dense(graph.size)
        return Belief.from_dense(self._astray * spread + (1 - self._astray) * straight)
