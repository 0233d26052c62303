"""The rule of a certain sweep with sets and loops, and the fewest robots by brute force. It imports nothing of ours."""

import csv
import itertools
import math
from fractions import Fraction
from functools import cache


class SlowRule:
    def __init__(self, free, start, reach, field_of_view=360, stations=()):
        self.free = {(x, y) for y, row in enumerate(free) for x, is_free in enumerate(row) if is_free}
        self.reach, self.half_angle, self.start = reach, math.radians(field_of_view) / 2, start
        self.around, self.moves = cache(self._around), cache(self._moves)
        self.floor = self.flood({start}, set())
        self.guarded = set().union(*map(self.around, stations))

    def _moves(self, cell):
        x, y = cell
        steps = itertools.product((-1, 0, 1), repeat=2)
        return [(x + dx, y + dy) for dx, dy in steps if {(x + dx, y + dy), (x + dx, y), (x, y + dy)} <= self.free]

    def _around(self, cell):
        return {other for other in self.free if math.dist(cell, other) <= self.reach and self.in_line(cell, other)}

    def in_line(self, a, b):
        """Whether the segment between two centres touches no blocked square."""
        (ax, ay), (bx, by) = a, b
        half_width = Fraction(abs(bx - ax) + abs(by - ay), 2)
        box = itertools.product(range(min(ax, bx), max(ax, bx) + 1), range(min(ay, by), max(ay, by) + 1))
        walls = (cell for cell in box if cell not in self.free)
        return all(abs((x - ax) * (by - ay) - (y - ay) * (bx - ax)) > half_width for x, y in walls)

    def view(self, team):
        seen = set(self.guarded)
        for x, y, yaw in team:
            for to_x, to_y in self.around((x, y)):
                off = abs(math.remainder(math.atan2(to_y - y, to_x - x) - yaw, math.tau))
                if (to_x, to_y) == (x, y) or off <= self.half_angle:
                    seen.add((to_x, to_y))
        return seen

    def flood(self, cells, watched):
        reached, todo = set(cells), list(cells)
        while todo:
            new = set(self.moves(todo.pop())) - reached - watched
            reached |= new
            todo += new
        return reached

    def after(self, contaminated, team, moved):
        seen = self.view(moved)
        return self.flood(contaminated, self.view(team) & seen) - seen

    def history(self, ticks):
        states = [self.floor - self.view(ticks[0])]
        for team, moved in itertools.pairwise(ticks):
            states.append(self.after(states[-1], team, moved))
        return states

    def accepts(self, ticks):
        pairs = [pair for team, moved in itertools.pairwise(ticks) for pair in zip(team, moved, strict=True)]
        legal = all(before[:2] in self.free and after[:2] in self.moves(before[:2]) for before, after in pairs)
        return legal and all(pose[:2] == self.start for pose in ticks[0]) and not self.history(ticks)[-1]

    def fewest_robots(self):
        """For all-round sight."""
        for robots in itertools.count(1):
            team = ((*self.start, 0),) * robots
            todo = [(team, frozenset(self.floor - self.view(team)))]
            met = set(todo)
            while todo:
                team, contaminated = todo.pop()
                if not contaminated:
                    return robots
                for cells in itertools.product(*(self.moves(pose[:2]) for pose in team)):
                    moved = tuple(sorted((*cell, 0) for cell in cells))
                    if (state := (moved, frozenset(self.after(contaminated, team, moved)))) not in met:
                        met.add(state)
                        todo.append(state)


def read_ticks(path):
    """Of a `routes.csv` in cells."""
    with path.open() as stream:
        ticks = itertools.groupby(csv.DictReader(stream), key=lambda row: row["time"])
        return [[(round(float(r["x"])), round(float(r["y"])), float(r["yaw"])) for r in rows] for _, rows in ticks]
