"""A Poisson multi-Bernoulli filter (Williams, 2015), with a bound on the number of targets where there is one.

Each target that has been detected is a `Track`, with a chance of being real. Those never yet detected are a density on
the grid, which every look thins out.
"""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.compute.jit import kernel
from pursuitlab.tracking.adaptive.filter import best_moves
from pursuitlab.tracking.bernoulli.cardinality import Census, bounded_census, poisson_census
from pursuitlab.tracking.bernoulli.hidden import Hidden
from pursuitlab.tracking.bernoulli.look import CameraLook
from pursuitlab.tracking.bernoulli.track import Track, born_at, hidden_densities
from pursuitlab.tracking.game import Game, Turnover

_SUREST = 1e3  # a track's ratio at most, since it may yet prove to be another's double
_FAINT = 3e-4  # the chance of being real below which a track may be dropped
_MOST_FAINT = 25  # tracks that are not confirmed
_LEAST_UNDETECTED = 1e-5  # so that no search ever rules someone out
_LONG_STAY = 1000.0  # steps, of a target in view
_LONGEST_GAP = 300  # steps that are predicted
_ROUNDS = 30  # of message passing


class MultiBernoulli:
    """With the game's `turnover`, targets come and go, and any number may be there."""

    def __init__(self, game: Game, widest: float, lost: float) -> None:
        """`widest` is a filter's deviation at most, and `lost` the spread at which a track moves on to the grid."""
        self._game, self._widest, self._lost, self._rng = game, widest, lost, np.random.default_rng(0)
        self._motion, prior = np.array(game.gait, float), np.unique(np.concatenate(game.evader_priors))
        self._anywhere = np.flatnonzero(game.graph.connected_to(prior))
        self.tracks: list[Track] = []
        self.undetected = Hidden(game.fields)
        self.undetected.add(prior, (game.turnover.at_first if game.turnover else 1.0) / len(prior))
        self.captured = 0
        self._backlog, self._views = 0.0, dict[str, Ints]()  # each camera's latest

    def census(self, missed: float | None = None) -> Census:
        """Its `existence` follows `tracks`, in which the confirmed come first."""
        game = self._game
        self.tracks.sort(key=lambda track: track.key is None)
        ratios, confirmed = np.array([each.ratio for each in self.tracks]), sum(t.key is not None for t in self.tracks)
        missed = missed or float(self.undetected.mass.sum())
        if game.turnover:
            return poisson_census(ratios, missed, confirmed)
        return bounded_census(ratios, missed, confirmed, self.captured, game.fewest_evaders, game.evader_count)

    def predict(self, elapsed: float, robots: Floats) -> None:
        elapsed = min(elapsed, _LONGEST_GAP)
        pieces = math.ceil(elapsed / 2 - 1e-6)
        for _ in range(pieces):
            for track in self.tracks:
                track.predict(elapsed / pieces, self._motion, self._widest, self._rng)
            self._backlog += elapsed / pieces
            while self._backlog >= 0.5:
                self._backlog -= 1
                self._step(robots)

    def correct(self, look: CameraLook) -> None:
        in_view, census, game = np.zeros(self._game.graph.size, bool), self.census(), self._game
        in_view[look.cells] = True
        self._views[look.camera] = look.cells
        arriving = hidden_densities(self.undetected, game.fields, look, in_view) * self._unclaimed(look, census)
        others = look.clutter + arriving * census.undetected / self.undetected.mass.sum()
        self.undetected.mass[look.cells] *= look.thinning

        missed, seen = np.ones(len(self.tracks)), np.zeros((len(self.tracks), len(look.points)))
        for row, track in enumerate(self.tracks):
            missed[row], seen[row] = track.likelihoods(look, in_view)
        existence = census.existence[:, None]
        odds = existence * seen / (1 - existence + existence * missed[:, None])
        allowed = _without_sharing(odds / others)
        worth, taken = _messages(odds * allowed, others)
        for row, track in enumerate(self.tracks):
            track.correct(look, worth[row] * allowed[row], self._motion[0], self._rng)
            track.ratio = min(max(track.ratio, 1e-200), _SUREST)

        for column, ratio in enumerate((look.share * arriving / (look.clutter + taken)).tolist()):
            if not self._is_faint(ratio, ratio * census.undetected / self.undetected.mass.sum()):
                state = born_at(game.fields, look, column, self._motion[0])
                self.tracks.append(Track(game.fields, state, min(ratio, _SUREST), int(look.labels[column])))

    def rule_out(self, cells: Bools) -> None:
        """No free target is there."""
        self.undetected.mass[cells] *= 1e-3
        for track in self.tracks:
            track.ratio *= track.thin(cells, 1e-3, 1.0)

    def prune(self) -> None:
        existence = self.census().existence.tolist()
        pairs = [pair for pair in zip(existence, self.tracks) if not self._is_faint(pair[1].ratio, pair[0])]
        faint = sorted((pair for pair in pairs if pair[0] < 0.5), key=lambda pair: -pair[1].ratio)[_MOST_FAINT:]
        self.tracks = [track for chance, track in pairs if (chance, track) not in faint]

    def _is_faint(self, ratio: float, existence: float) -> bool:
        """Where every target seems found, a track that is unlikely now may still come to oust a wrong one."""
        return existence < _FAINT and (bool(self._game.turnover) or ratio < 0.01 * self.undetected.mass.sum())

    def _unclaimed(self, look: CameraLook, census: Census) -> Floats:
        """For each detection, the chance that no track has its name."""
        chances = np.ones(len(look.labels))
        for track, existence in zip(self.tracks, census.existence):
            chances[(look.labels == track.label) & (look.labels >= 0)] *= 1e-9 if existence > 0.5 else 1 - existence
        return chances

    def _step(self, robots: Floats) -> None:
        turnover, fields = self._game.turnover, self._game.fields
        away: Ints = np.zeros(fields.graph.size, np.uint8)
        if len(robots):
            nearest = np.min([fields.around(robot).distance for robot in robots], axis=0).astype(float)
            away = best_moves(np.arange(fields.graph.size, dtype=np.int32), fields.graph.neighbours, nearest)
        if turnover:
            self._come_and_go(turnover)
        else:
            self.undetected.step(away)
            if self.undetected.mass.sum() < _LEAST_UNDETECTED:
                self.undetected.add(self._anywhere, _LEAST_UNDETECTED / len(self._anywhere))
        for track in self.tracks:
            if track.hidden:
                track.hidden.step(away)
            if track.ratio > 0.1 and track.spread() > self._lost:
                track.hide()

    def _come_and_go(self, turnover: Turnover) -> None:
        staying, watched = math.exp(-1 / max(1.0, turnover.stay)), np.zeros(self._game.graph.size, bool)
        self.undetected.diffuse()
        self.undetected.mass *= staying
        self.undetected.mass[self._anywhere] += turnover.arrivals / len(self._anywhere)
        for cells in self._views.values():
            watched[cells] = True
        for track in self.tracks:
            stays = track.thin(watched, math.exp(-1 / _LONG_STAY), staying)
            track.ratio *= stays / (1 + track.ratio * (1 - stays))


def _without_sharing(odds: Floats) -> Bools:
    """(tracks, detections): which pairs may be, once the likeliest matching has given detections their owners.

    Two tracks that shared one person's detections would both follow that person for ever.
    """
    allowed = np.ones(odds.shape, bool)
    if len(odds) > 1:
        for track, detection in zip(*linear_sum_assignment(np.log1p(odds), maximize=True)):
            if odds[track, detection] > 1:
                allowed[:, detection] = np.arange(len(odds)) == track
    return allowed


@kernel
def _messages(odds: Floats, others: Floats) -> tuple[Floats, Floats]:
    """Loopy belief propagation over which track made which detection, after Williams and Lau (2014).

    `odds` is (tracks, detections): the density of each pair over the chance that the track made none. `others` is each
    detection's density from all else. Gives one over the density that each pair competes with, and the tracks' total.
    """
    tracks, count = odds.shape
    back, forth, taken = np.empty((tracks, count)), np.empty((tracks, count)), np.zeros(count)
    for track in range(tracks):
        for column in range(count):
            back[track, column] = 1 / others[column]
    for _ in range(_ROUNDS):
        for track in range(tracks):
            total = 1.0
            for column in range(count):
                total += odds[track, column] * back[track, column]
            for column in range(count):
                forth[track, column] = odds[track, column] / max(1.0, total - odds[track, column] * back[track, column])
        for column in range(count):
            taken[column] = forth[:, column].sum()
            for track in range(tracks):
                back[track, column] = 1 / (others[column] + max(0.0, taken[column] - forth[track, column]))
    return back, taken
