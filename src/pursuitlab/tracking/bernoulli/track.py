"""A target that may exist: Kalman filters while it is near where it was seen, and a grid once it could be far off."""

import numpy as np

from pursuitlab.arrays import Bools, Floats
from pursuitlab.fields.cache import Fields
from pursuitlab.tracking.belief import Belief
from pursuitlab.tracking.bernoulli import mixture
from pursuitlab.tracking.bernoulli.hidden import Hidden
from pursuitlab.tracking.bernoulli.look import OUT_OF_VIEW, CameraLook

_NEGLIGIBLE = 1e-3
_JUMP = 2e-3  # the chance that a named track is simply wrong
_OVERLAP = 0.3  # of the spread of the filters: how wide each may then grow, so that no gaps open between them


def born_at(fields: Fields, look: CameraLook, column: int, speed: float) -> Floats:
    centre = fields.graph.positions(int(look.homes[column]))
    return mixture.newborn(np.clip(look.points[column], centre - 0.49, centre + 0.49), look.variances[column], speed)


def hidden_densities(hidden: Hidden, fields: Fields, look: CameraLook, in_view: Bools) -> Floats:
    """For each detection, the mean mass of its cell and the neighbours, where the camera could see it."""
    cells = fields.graph.neighbours[look.homes]
    masses = hidden.mass[cells] * np.where(in_view[cells], 1.0, OUT_OF_VIEW) * (cells >= 0)
    return look.detection * masses.sum(axis=1) / (cells >= 0).sum(axis=1)


class Track:
    """The filters' `weights` and the mass of `hidden` sum to one. `cardinality.py` says what `ratio` is."""

    def __init__(self, fields: Fields, state: Floats, ratio: float, label: int) -> None:
        self._fields, self._graph = fields, fields.graph
        self.ratio, self.label = ratio, label
        self.key: int | None = None  # what it is reported as, once it is confirmed
        self.states, self.weights = np.tile(state, (mixture.SIZE, 1)), np.full(mixture.SIZE, 1 / mixture.SIZE)
        self.hidden: Hidden | None = None
        self._missing: Floats
        self._seeing: Floats
        self._found: Floats
        self._leniency = 1.0  # the weight that is left to a miss, over its true chance

    def predict(self, elapsed: float, motion: Floats, widest: float, rng: np.random.Generator) -> None:
        """The filters only. The grid moves in whole steps."""
        luck = rng.standard_normal((len(self.weights), 3))
        widest = max(widest, _OVERLAP * self.spread())
        mixture.predict(self.states, self.weights, self._graph.padded_free, elapsed, motion, widest, luck)

    def spread(self) -> float:
        return mixture.spread(self.states)

    def hide(self) -> None:
        """Move the filters' weight on to the grid."""
        mass = np.zeros(self._graph.size)
        mixture.spread_on(mass, self.states, self.weights, self._graph.number)
        self.hidden = self.hidden or Hidden(self._fields)
        self.hidden.add(cells := np.flatnonzero(mass), mass[cells])
        self.states, self.weights = self.states[:0], self.weights[:0]

    def share_in(self, cells: Bools) -> float:
        near = self.weights @ cells[mixture.cells_of(self.states, self._graph.number)]
        return float(near + (self.hidden.mass @ cells if self.hidden else 0.0))

    def thin(self, cells: Bools, inside: float, outside: float) -> float:
        """Multiply its density, make it sum to one again, and give what it had come to."""
        self.weights *= np.where(cells[mixture.cells_of(self.states, self._graph.number)], inside, outside)
        if self.hidden:
            self.hidden.mass *= np.where(cells, inside, outside)
        return self._normalise()

    def likelihoods(self, look: CameraLook, in_view: Bools) -> tuple[float, Floats]:
        """If it is real: the chance that it was missed, and the density of each detection. `correct` comes next."""
        chances = look.thinning, look.detection, OUT_OF_VIEW * look.detection
        visible = in_view[mixture.cells_of(self.states, self._graph.number)]
        self._missing, self._seeing = mixture.weighed(
            self.states, self.weights, visible, chances, look.points, look.variances, look.age
        )
        self._found, missed = np.zeros(len(look.points)), self._missing.sum()
        if self.hidden:
            self._found = hidden_densities(self.hidden, self._fields, look, in_view)
            self.hidden.mass[look.cells] *= look.thinning
            missed += self.hidden.mass.sum()
        if self.label >= 0:
            may_be = (look.labels < 0) | (look.labels == self.label)
            self._seeing *= may_be[:, None]
            self._found = self._found * may_be + (look.labels == self.label) * _JUMP / self._graph.size
        seen_share = (1 - missed) / max(1e-9, 1 - look.thinning)
        in_full = max(look.miss, 1 - seen_share * (1 - look.miss))
        self._leniency = missed / in_full
        return float(in_full), self._seeing.sum(axis=1) + self._found

    def correct(self, look: CameraLook, worth: Floats, speed: float, rng: np.random.Generator) -> None:
        """`worth` turns the density of each detection into its weight beside that of a miss."""
        worth = worth * self._leniency
        seeing, found = self._seeing * worth[:, None], self._found * worth
        claims, self.weights = seeing.sum(axis=1) + found, self._missing
        missed = self.weights.sum() + (self.hidden.mass.sum() if self.hidden else 0.0)
        if claims.sum() > _NEGLIGIBLE * missed:
            self._resample(look, seeing, found, speed, rng)
            if self.label < 0 and claims.max() > missed:
                self.label = int(look.labels[claims.argmax()])
        self.ratio *= (self._normalise() / self._leniency) ** look.share
        if self.hidden and self.hidden.mass.sum() < _NEGLIGIBLE / 10:
            self.hidden = None

    def belief(self) -> Belief:
        return Belief.from_dense((mass := self.dense()) / mass.sum())

    def dense(self) -> Floats:
        mass = self.hidden.mass.copy() if self.hidden else np.zeros(self._graph.size)
        mixture.spread_on(mass, self.states, self.weights, self._graph.number)
        return mass

    def _resample(
        self, look: CameraLook, seeing: Floats, found: Floats, speed: float, rng: np.random.Generator
    ) -> None:
        """Among each filter with no detection or with any one, and a new filter at each detection."""
        weights = np.concatenate([self.weights, seeing.ravel(), found])
        born = [born_at(self._fields, look, k, speed) for k in range(len(found))] if found.any() else []
        states, free = np.vstack([self.states, *born]) if born else self.states, self._graph.padded_free
        self.states = mixture.redrawn(
            states, len(self.weights), weights, rng.random(), look.points, look.variances, look.age, free
        )
        self.weights = np.full(mixture.SIZE, weights.sum() / mixture.SIZE)

    def _normalise(self) -> float:
        total = float(self.weights.sum() + (self.hidden.mass.sum() if self.hidden else 0.0))
        self.weights = self.weights / total
        if self.hidden:
            self.hidden.mass /= total
        return total
