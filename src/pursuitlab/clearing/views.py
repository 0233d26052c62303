"""What a robot sees from each pose, as masks. A pose is `cell * headings + heading`, among a few even headings."""

import math
from functools import partial

import numpy as np

from pursuitlab.arrays import Floats, Ints
from pursuitlab.clearing.bitboard import MARGIN, Boards, Masks, board_of, set_bits
from pursuitlab.clearing.floor import Floor
from pursuitlab.compute.threads import run_all
from pursuitlab.errors import InputError
from pursuitlab.fields.sight import Sight

_MOST_BYTES = 400 << 20  # of remembered views, and likewise of sectors
_EDGE = 1e-3  # radians: a plan does not rely on a cell that lies just on the edge of a field of view
_BATCH = 64


class Views:
    def __init__(self, floor: Floor) -> None:
        self.floor, (height, width) = floor, floor.intruder.shape
        self.boards = Boards(board_of(floor.intruder), board_of(floor.unguarded), width // 64 + 1)
        angle = floor.sight.angle
        self.headings = 1 if angle >= math.tau else 8 * math.ceil(0.75 * math.pi / angle)
        self._rows = int(min(floor.sight.reach + 1e-6, height))  # above and below a robot
        self.span = (2 * self._rows + 1) * self.boards.stride
        room = min(floor.graph.size, _MOST_BYTES // (8 * self.span))
        if room < min(floor.graph.size, 5000) or 8 * self.span * width * self.headings > _MOST_BYTES:
            raise InputError(
                f"a reach of {floor.sight.reach:.0f} cells on a map of {width} x {height} is too much to plan with; "
                "set cell_size to coarsen the map, so that the reach is about 50 cells"
            )
        self._all_round = Masks(np.zeros((room, self.span), np.uint64), np.zeros(room, np.int64))
        self._slots, self._used = np.full(floor.graph.size, -1), 0
        self._sectors = self._sector_masks() if self.headings > 1 else None

    def angles(self, poses: Ints) -> Floats:
        return poses % self.headings * (math.tau / self.headings)

    def of(self, poses: Ints) -> tuple[Masks, Ints]:
        """Masks that hold until the next call, and which of them is each pose's."""
        cells = poses // self.headings
        if (self._slots[cells] < 0).any():
            self._look_from(np.unique(cells))
        if self._sectors is None:
            return self._all_round, self._slots[cells]
        distinct, which = np.unique(poses, return_inverse=True)
        cells, headings = np.divmod(distinct, self.headings)
        slots = self._slots[cells]
        words = self._all_round.words[slots] & self._sectors[headings, self.floor.graph.x[cells]]
        return Masks(words, self._all_round.offsets[slots]), which.reshape(poses.shape)

    def _look_from(self, cells: Ints) -> None:
        if self._used + (self._slots[cells] < 0).sum() > len(self._all_round.words):
            self._slots[:], self._used = -1, 0
        new = cells[self._slots[cells] < 0]
        self._slots[new] = self._used + np.arange(len(new))
        self._used += len(new)
        try:
            run_all([partial(self._fill, new[k : k + _BATCH]) for k in range(0, len(new), _BATCH)], len(self._slots))
        except KeyboardInterrupt:
            self._slots[new] = -1
            raise

    def _fill(self, cells: Ints) -> None:
        floor, graph = self.floor, self.floor.graph
        for cell, slot in zip(cells.tolist(), self._slots[cells].tolist()):
            offset = self._all_round.offsets[slot] = (int(graph.y[cell]) - self._rows + MARGIN) * self.boards.stride
            self._all_round.words[slot] = 0
            seen = floor.seen(graph.positions(cell), 0.0, Sight(floor.sight.reach))
            set_bits(self._all_round.words[slot], offset, seen, graph.grid.width)

    def _sector_masks(self) -> Ints:
        """(headings, x, span): the field of view of a robot in each column, whatever the walls and the reach."""
        width, bits = self.floor.graph.grid.width, 64 * self.boards.stride
        apart = np.stack(np.meshgrid(np.arange(-width, bits), np.arange(-self._rows, self._rows + 1)), axis=-1)
        sector = Sight(math.inf, self.floor.sight.angle - _EDGE)
        masks = np.empty((self.headings, width, self.span), np.uint64)
        for heading, angle in enumerate(self.angles(np.arange(self.headings))):
            covered = sector.covers(apart.astype(float), angle)
            for x in range(width):
                shifted = covered[:, width - x : width - x + bits]
                masks[heading, x] = np.packbits(shifted, axis=1, bitorder="little").ravel().view("<u8")
        return masks
