"""Viewpoints a few cells apart, the moves between them, and what stays in view throughout each move."""

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from pursuitlab.arrays import Bools, Floats, Ints
from pursuitlab.clearing.bitboard import BLOCK, MARGIN, Masks, image_of
from pursuitlab.clearing.floor import Floor
from pursuitlab.clearing.paths import cell_path, pose_path
from pursuitlab.clearing.rule import longest_moves
from pursuitlab.clearing.views import Views
from pursuitlab.fields.graph import ALL_EXITS

_BATCH = 2000  # cells whose views are asked for at once


class Roadmap:
    """A node is `viewpoint * headings + heading`. Mask number `node` is its view; the later masks belong to moves.

    By move `m`, a robot goes from a node to `targets[node, m]`, unless that is -1, and keeps `held[node, m]` in view.
    Move 0 stays. Every hiding place is in view of some node, except for the `nooks`, which no robot can see.
    """

    def __init__(self, views: Views, spacing: int) -> None:
        self.views, self.spacing, self._graph = views, spacing, views.floor.graph
        headings = views.headings
        piece, self.cells = _pieces(views.floor, spacing, by_walls=headings > 1)
        edges = _neighbouring(piece, self._graph.neighbours)
        extra, self.nooks = self._viewpoints_for_the_rest()
        edges += [(int(piece[cell]), len(self.cells) + k) for k, cell in enumerate(extra)]
        self.cells = np.append(self.cells, extra).astype(np.int64)
        self.poses = (self.cells[:, None] * headings + np.arange(headings)).ravel()
        self.start = int(piece[views.floor.start]) * headings
        paths = [cell_path(self._graph, self.cells[a], self.cells[b]) for a, b in edges]
        self._paths = dict(zip(edges, paths))
        lengths = np.array([longest_moves(self._graph, path[:, None]).sum() for path in paths])
        self._link(edges, lengths)
        ends = np.array(edges, int).reshape(-1, 2).T
        self.apart: Floats = dijkstra(coo_array((lengths, ends), (len(self.cells),) * 2).tocsr(), directed=False)
        """Between viewpoints, along the roadmap."""
        self.to_blocks = np.ascontiguousarray(self.apart[:, self._nearest_to_blocks(piece)], np.float32)

    def path(self, start: int, goal: int) -> Ints:
        """The poses from one node to another. Between neighbours, these are the ones that `held` was made for."""
        headings = self.views.headings
        a, b = start // headings, goal // headings
        if (start - goal) % headings == 0 and (min(a, b), max(a, b)) in self._paths:
            return self._paths[min(a, b), max(a, b)][:: 1 if a < b else -1] * headings + start % headings
        return pose_path(self._graph, headings, self.poses[start], self.poses[goal])

    def _link(self, edges: list[tuple[int, int]], lengths: Floats) -> None:
        headings, nodes = self.views.headings, len(self.poses)
        moves: list[list[tuple[int, int, float]]] = [[(node, node, 0.0)] for node in range(nodes)]
        pairs = [
            (a * headings + h, b * headings + h, far) for (a, b), far in zip(edges, lengths) for h in range(headings)
        ]
        if headings > 1:
            pairs += [(node, node - node % headings + (node + 1) % headings, 0.0) for node in range(nodes)]
        for mask, (a, b, length) in enumerate(pairs, nodes):
            moves[a].append((b, mask, length))
            moves[b].append((a, mask, length))
        most = max(map(len, moves))
        table = np.array([each + [(-1, -1, 0.0)] * (most - len(each)) for each in moves])
        self.targets, self.held, self.lengths = table[..., 0].astype(int), table[..., 1].astype(int), table[..., 2]
        ways = [self.poses[node : node + 1] for node in range(nodes)] + [self.path(a, b) for a, b, _ in pairs]
        self.masks = _always_in_view(self.views, ways)

    def _viewpoints_for_the_rest(self) -> tuple[list[int], Bools]:
        """More cells to look from, until all is seen that can be; and an image of what cannot."""
        floor, headings = self.views.floor, self.views.headings
        unseen = self.views.boards.unguarded.copy()

        def look_from(cell: int) -> None:
            masks, which = self.views.of(cell * headings + np.arange(headings))
            offset, words = masks.offsets[which[0]], np.bitwise_or.reduce(masks.words[which])
            first, last = max(0, offset), min(len(unseen), offset + len(words))
            unseen[first:last] &= ~words[first - offset : last - offset]

        for cell in self.cells.tolist():
            look_from(cell)
        extra, left = [], image_of(unseen, floor.intruder.shape)
        for pixel in np.flatnonzero(left).tolist():
            if left.flat[pixel] and len(viewers := floor.viewers_of(pixel)):
                y, x = divmod(pixel, left.shape[1])
                extra.append(int(viewers[np.hypot(self._graph.x[viewers] - x, self._graph.y[viewers] - y).argmin()]))
                look_from(extra[-1])
                left = image_of(unseen, left.shape)
        return extra, left

    def _nearest_to_blocks(self, piece: Ints) -> Ints:
        """A viewpoint near the middle of each block of a board."""
        floor = self.views.floor
        height, width = floor.intruder.shape
        y, x = distance_transform_edt(~floor.drivable, return_distances=False, return_indices=True)
        rows = (np.arange(0, height + 2 * MARGIN, BLOCK) + BLOCK // 2 - MARGIN).clip(0, height - 1)
        columns = (np.arange(0, 64 * self.views.boards.stride, BLOCK) + BLOCK // 2).clip(0, width - 1)
        return piece[self._graph.number[y, x][np.ix_(rows, columns)].ravel()]


def _pieces(floor: Floor, spacing: int, by_walls: bool) -> tuple[Ints, Ints]:
    """Each cell's piece, or -1, and each piece's middle cell. A piece is a connected part of a square of the lattice.

    A narrow view bars a passage only from its side, so with `by_walls` the cells beside walls are pieces apart.
    """
    graph = floor.graph
    x, y = (np.array([graph.x - graph.x[floor.start], graph.y - graph.y[floor.start]]) + spacing // 2) // spacing
    square = 2 * (y.astype(np.int64) * (1 << 20) + x) + (by_walls & (graph.exits != ALL_EXITS))
    cells = np.flatnonzero(graph.region == graph.region[floor.start])
    others = graph.neighbours[cells]
    rows, columns = np.nonzero((others >= 0) & (square[others] == square[cells, None]))
    links = coo_array((np.ones(len(rows)), (cells[rows], others[rows, columns])), (graph.size, graph.size))
    piece = np.full(graph.size, -1)
    piece[cells] = own = np.unique(connected_components(links, directed=False)[1][cells], return_inverse=True)[1]
    middles = np.column_stack([np.bincount(own, axis[cells]) / np.bincount(own) for axis in (graph.x, graph.y)])
    off_middle = np.hypot(*(graph.positions(cells) - middles[own] - 0.01).T)
    off_middle[cells == floor.start] = -1
    order = np.lexsort((off_middle, own))
    return piece, cells[order[np.unique(own[order], return_index=True)[1]]]


def _neighbouring(piece: Ints, neighbours: Ints) -> list[tuple[int, int]]:
    cells, moves = np.nonzero((neighbours >= 0) & (piece[:, None] >= 0) & (piece[:, None] < piece[neighbours]))
    pairs = np.unique(np.column_stack([piece[cells], piece[neighbours[cells, moves]]]), axis=0)
    return [(a, b) for a, b in pairs.tolist()]


def _always_in_view(views: Views, ways: list[Ints]) -> Masks:
    """For each run of poses, the mask of what all of them see."""
    common = Masks(np.zeros((len(ways), views.span), np.uint64), np.zeros(len(ways), np.int64))
    batch = max(1, _BATCH // max(map(len, ways)))
    for first in range(0, len(ways), batch):
        some = ways[first : first + batch]
        masks, which = views.of(np.concatenate(some))
        for row, own in enumerate(np.split(which, np.cumsum([*map(len, some)])[:-1]), first):
            offsets = masks.offsets[own].tolist()
            length = max(0, views.span - max(offsets) + min(offsets))
            words, common.offsets[row] = common.words[row, :length], max(offsets)
            words[:] = ~np.uint64(0)
            for mask, offset in zip(own.tolist(), offsets):
                words &= masks.words[mask, max(offsets) - offset :][:length]
    return common
