"""One robot's next command: as near as it can be to the one that follows a route, if the robot could still stop.

A command is (forward speed, 0, turn rate) for a differential robot, and (speed along x, along y, turn rate) for a
holonomic one. Places and angles are those of `floor.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.compute.jit import bare_kernel, kernel
from pursuitlab.robots.floor import Floor

_TURN_GAIN = 3.0  # per second
_RESERVE = 0.7  # the share of its brakes that a robot plans on
_MOST_PLACES = 400  # in a sweep


class Body(NamedTuple):
    holonomic: bool
    radius: float  # with the margin
    speed: float
    turn_rate: float
    acceleration: float
    turn_acceleration: float
    latency: float

    @property
    def stopping_distance(self) -> float:
        return self.speed * self.latency + self.speed**2 / (2 * self.acceleration)


def follow(
    floor: Floor, body: Body, pose: Floats, now: Floats, route: Floats, speed: float, period: float, others: Floats
) -> Floats:
    """The command that heads for the furthest near point of a route that is in plain view, and stops at its end."""
    left = math.dist(route[-1], pose[:2]) if len(route) else 0.0
    if left < 1.5 * floor.spacing:
        return np.zeros(3)
    reach = 2 * body.radius + 0.6 * math.hypot(now[0], now[1])
    dx, dy = route[_furthest_in_view(floor.room, floor.spacing, body.radius, pose, route, reach, others)] - pose[:2]
    off, turn = turn_towards(body, pose, dx, dy, period)
    left = max(left, floor.spacing * len(route))
    speed = min(speed, body.speed, math.sqrt(2 * _RESERVE * body.acceleration * left), left / (2 * period))
    if body.holonomic:
        return np.array([dx, dy, 0]) * speed / max(math.hypot(dx, dy), 1e-9) + [0, 0, turn]
    arc = body.turn_rate * math.hypot(dx, dy) / max(1e-9, 2 * abs(math.sin(off)))  # the speed that reaches the point
    return np.array([min(speed * max(0.0, math.cos(off)), arc), 0, turn])


def turn_towards(body: Body, pose: Floats, dx: float, dy: float, period: float) -> tuple[float, float]:
    """The angle to a direction, and the turn rate that comes to rest on it."""
    off = (math.atan2(dy, dx) - pose[2] + math.pi) % math.tau - math.pi
    braking = math.sqrt(2 * _RESERVE * body.turn_acceleration * abs(off))
    return off, math.copysign(min(body.turn_rate, braking, abs(off) * min(_TURN_GAIN, 1 / period)), off)


def brake(body: Body, now: Floats, period: float) -> Floats:
    speed, turn = math.hypot(now[0], now[1]), abs(now[2])
    slower = max(0.0, 1 - body.acceleration * period / speed) if speed else 0.0
    return now * [slower, slower, max(0.0, 1 - body.turn_acceleration * period / turn) if turn else 0.0]


def safest(
    floor: Floor, body: Body, pose: Floats, now: Floats, wanted: Floats, period: float, others: Floats
) -> Floats:
    """`others` are the (n, 3) places and radii of all that other robots would sweep while they stop."""
    options = _within_limits(body, now, wanted, period)
    misses = np.hypot(*(options - wanted)[:, :2].T) / body.speed + np.abs(options - wanted)[:, 2] / body.turn_rate
    options = options[np.argsort(misses, kind="stable")]
    first = _first_safe(floor.room, floor.spacing, body, pose, options, period, others)
    return options[first] if first >= 0 else brake(body, now, period)


def swept(body: Body, pose: Floats, command: Floats, period: float) -> Floats:
    """(n, 3): the places and radius of a robot that obeys a command and then brakes, be it at once or late."""
    places = _sweep(body, pose, command, period)
    return np.column_stack([places, np.full(len(places), body.radius)])


def _within_limits(body: Body, now: Floats, wanted: Floats, period: float) -> Floats:
    push, twist, slowest = body.acceleration * period, body.turn_acceleration * period, brake(body, now, period)
    turn = np.clip(wanted[2], now[2] - twist, now[2] + twist)
    change = (wanted - now)[:2] * min(1.0, push / max(1e-12, math.dist(wanted[:2], now[:2])))
    if body.holonomic:
        angles = np.arange(12) * math.tau / 12
        velocities = now[:2] + np.vstack([change, change / 3, push * np.column_stack([np.cos(angles), np.sin(angles)])])
        velocities = np.vstack([velocities[np.hypot(*velocities.T) <= body.speed + 1e-12], slowest[:2]])
        return np.column_stack([velocities, np.full(len(velocities), turn)])
    turns = np.clip([turn, *(now[2] + twist * np.linspace(-1, 1, 5))], -body.turn_rate, body.turn_rate)
    return np.array([(speed, 0, each) for speed in np.linspace(now[0] + change[0], slowest[0], 5) for each in turns])


@bare_kernel
def _room_at(room: Floats, spacing: float, x: float, y: float) -> float:
    across, down = x / spacing, y / spacing
    inside = 0 <= across < room.shape[1] - 1 and 0 <= down < room.shape[0] - 1
    column, row = (int(across), int(down)) if inside else (0, 0)
    upper = room[row, column] + (across - column) * (room[row, column + 1] - room[row, column])
    lower = room[row + 1, column] + (across - column) * (room[row + 1, column + 1] - room[row + 1, column])
    return inside * (upper + (down - row) * (lower - upper))


@bare_kernel
def _keeps_off(others: Floats, pose: Floats, x: float, y: float, radius: float) -> bool:
    for other in range(len(others)):
        apart = (others[other, 0] - x) ** 2 + (others[other, 1] - y) ** 2
        at_present = (others[other, 0] - pose[0]) ** 2 + (others[other, 1] - pose[1]) ** 2
        if apart < min(at_present, (radius + others[other, 2]) ** 2) - 1e-9:
            return False
    return True


@kernel
def _furthest_in_view(
    room: Floats, spacing: float, radius: float, pose: Floats, route: Floats, reach: float, others: Floats
) -> int:
    least, furthest = min(1.04 * radius, _room_at(room, spacing, pose[0], pose[1])) - 1e-6, min(1, len(route) - 1)
    for index in range(2, min(len(route), int(reach / spacing) + 3)):
        clear, count = True, 2 * index
        for part in range(1, count + 1):
            x, y = (
                pose[0] + (route[index, 0] - pose[0]) * part / count,
                pose[1] + (route[index, 1] - pose[1]) * part / count,
            )
            clear &= _room_at(room, spacing, x, y) >= least and _keeps_off(others, pose, x, y, radius)
        furthest = index if clear else furthest
    return furthest


@kernel
def _sweep(body: Body, pose: Floats, command: Floats, period: float) -> Floats:
    places, count, speed = np.empty((_MOST_PLACES, 2)), 1, math.hypot(command[0], command[1])
    places[0, 0], places[0, 1] = pose[0], pose[1]
    for held in (period, period + body.latency):
        duration = held + speed / body.acceleration
        parts = min(_MOST_PLACES // 2 - 1, math.ceil(duration * speed / (0.15 * body.radius)))
        x, y, heading = pose[0], pose[1], pose[2]
        for part in range(parts):
            braked, tick = max(0.0, (part + 0.5) * duration / parts - held), duration / parts
            share = max(0.0, 1 - body.acceleration * braked / speed)
            turn = math.copysign(max(0.0, abs(command[2]) - body.turn_acceleration * braked), command[2]) * tick
            if body.holonomic:
                x, y = x + share * tick * command[0], y + share * tick * command[1]
            else:
                x += share * tick * command[0] * math.cos(heading + turn / 2)
                y += share * tick * command[0] * math.sin(heading + turn / 2)
            places[count, 0], places[count, 1], heading, count = x, y, heading + turn, count + 1
    return places[:count]


@kernel
def _first_safe(
    room: Floats, spacing: float, body: Body, pose: Floats, options: Floats, period: float, others: Floats
) -> int:
    """A robot that is already too near something may move as long as it gets no nearer, and enters no wall."""
    least = max(1e-3, min(body.radius, _room_at(room, spacing, pose[0], pose[1])) - 1e-7)
    for option in range(len(options)):
        places, safe = _sweep(body, pose, options[option], period), True
        for index in range(1, len(places)):
            x, y = places[index, 0], places[index, 1]
            safe &= _room_at(room, spacing, x, y) >= least and _keeps_off(others, pose, x, y, body.radius)
        if safe:
            return option
    return -1
