"""Robots near people and near things that are not on the map."""

import math

import numpy as np
import pytest
from wheeled import Fleet, floor_plan, meet

import pursuitlab as pl
from pursuitlab.robots.obstacles import ObstacleMemory
from pursuitlab.robots.people import PeopleTracker, Person
from pursuitlab.robots.surroundings import Hazards

WALKS = {
    "stands": lambda time: (5, 4.5),
    "walks": lambda time: (4 + 0.3 * time, 4),
    "stops dead": lambda time: (3.5 + 0.7 * min(time, 6), 4),
}
ROOM = floor_plan(12, 6, resolution=0.2)


def room(sensor, count=1, people=1, **settings):
    pursuers = {"count": count, "speed": 1.0, "strategy": "cordon", "capture_radius": 0.6}
    keys = {"map": ROOM, "units": "metres", "clearance": 0.2, "pursuers": pursuers, "sensor": sensor}
    return pl.Scenario(**keys, evaders={"count": people}).with_settings(settings)


def camera_room(**more):
    return room({"model": "camera", "reach": 12, "noise": 0.1, "labelled": False}, **more)


def drive(pilot, fleet, seconds, start=0, captured=(), people=((10, 3),), obstacles=lambda time: None):
    places = []
    for time in np.arange(start, start + seconds, 0.1):
        poses, looks = fleet.poses, [list(people)] * len(fleet.poses)
        plan = pilot.step(poses[:, :2], None, list(captured), time, None, looks, poses[:, 2], obstacles(time))
        fleet.obey(plan.wheels)
        places.append(fleet.poses[:, :2].copy())
    return np.array(places)


@pytest.mark.parametrize("walk", WALKS)
def test_a_robot_comes_up_to_a_person_stops_short_and_keeps_them_in_view(walk):
    distances, bearings, errors, _ = meet(WALKS[walk], seconds=11)
    assert 0.5 <= distances.min() <= 0.8
    assert bearings[20:].max() < 0.5 and errors[10:].max() < 0.7


def test_it_is_at_rest_before_someone_who_walks_up_to_it_is_near():
    distances, _, _, speeds = meet(lambda time: (7 - 0.5 * time, 4.05), seconds=6)
    assert distances.min() < 0.45 and speeds.max() > 0.5 and not speeds[distances < 0.5].any()


def test_the_standoff_can_be_set_and_a_capture_radius_within_it_is_named():
    with pytest.warns(UserWarning, match="stops 1.2 m or more from a person"):
        assert 1.2 <= meet(WALKS["stands"], seconds=7, **{"robots.standoff": 1.0})[0].min() < 1.45


def test_a_captured_person_who_stays_is_passed_and_not_taken_for_the_next():
    pilot, fleet = pl.Pilot(camera_room(people=2)), Fleet(ROOM, [[2, 3, 0]])
    drive(pilot, fleet, 5, people=[(4, 3)])
    drive(pilot, fleet, 1, start=5, captured=[0], people=[(4, 3)])
    assert len(pilot.beliefs[1].cells) > 500
    places = drive(pilot, fleet, 14, start=6, captured=[0], people=[(4, 3), (8, 3)])[:, 0]
    assert np.hypot(*(places - (4, 3)).T).min() >= 0.5 and math.dist(places[-1], (8, 3)) < 0.8


def test_with_a_radio_it_slows_where_the_person_may_be():
    pilot, fleet, speeds = pl.Pilot(room({"model": "range", "k2": 0.3})), Fleet(ROOM, [[2, 3, 0]]), []
    for tick in range(120):
        distance = math.dist(fleet.poses[0, :2], (8, 3))
        plan = pilot.step(fleet.poses[:, :2], [[distance]], time=tick / 10, headings=fleet.poses[:, 2])
        fleet.obey(plan.wheels)
        speeds.append((distance, plan.wheels[0][0]))
    distances, speeds = np.array(speeds).T
    assert speeds.max() > 0.9 and distances.min() < 0.9 and speeds[distances < 0.9].max() < 0.45


def test_a_robot_goes_round_what_its_scanner_sees():
    wall = np.column_stack([np.full(41, 5.0), np.linspace(2, 4, 41)])
    places = drive(pl.Pilot(camera_room()), Fleet(ROOM, [[2, 3, 0]], lag=1), 16, obstacles=lambda _: wall)[:, 0]
    assert np.linalg.norm(places[:, None] - wall, axis=2).min() > 0.24 and math.dist(places[-1], (10, 3)) < 0.8


def test_it_waits_before_a_closed_way_and_goes_on_once_the_points_have_expired():
    wall = np.column_stack([np.full(121, 4.0), np.linspace(0, 6, 121)])
    pilot, fleet = pl.Pilot(camera_room()), Fleet(ROOM, [[2, 3, 0]])
    assert drive(pilot, fleet, 5, obstacles=lambda _: wall)[:, 0, 0].max() < 3.76
    assert drive(pilot, fleet, 8, start=5)[-1, 0, 0] > 6


def test_robots_are_not_held_by_their_scans_of_each_other(rng):
    fleet = Fleet(ROOM, [[2, 2.5, 0], [2, 3.5, 0]])

    def outlines(_):
        (first, second), angles = fleet.poses[:, :2], np.linspace(-1.2, 1.2, 15)
        turn = math.atan2(*(second - first)[::-1]) + angles
        rim = 0.2 * np.column_stack([np.cos(turn), np.sin(turn)])
        return np.vstack([first + rim, second - rim]) + rng.normal(0, 0.02, (30, 2))

    assert drive(pl.Pilot(camera_room(count=2)), fleet, 8, obstacles=outlines)[-1, :, 0].min() > 6


@pytest.mark.parametrize("obstacles", [[1, 2], [[1, 2, 3]], [[[1, 2]]], "wall", [[1, 2], [3]]])
def test_bad_obstacles_are_refused(obstacles):
    with pytest.raises(pl.InputError, match="obstacles: expected"):
        pl.Pilot(camera_room()).step([[2, 3]], time=0, headings=[0], obstacles=obstacles)


def test_obstacles_with_no_wheels_bring_a_warning():
    assert "obstacles are ignored" in pl.Planner(camera_room()).step([[2, 3]], obstacles=[[3, 3]]).warnings[0]


def test_a_passer_by_is_moving_and_leaves_no_trail():
    memory, side = ObstacleMemory(), np.linspace(-0.2, 0.2, 9)
    crate = np.column_stack([side, np.full(9, 2.0)])
    for time in np.arange(0, 1.5, 0.1):
        memory.add(time, np.vstack([crate, np.column_stack([np.full(9, time), side])]))
    points, moving = memory.points(1.4)
    assert points[points[:, 1] < 1, 0] == pytest.approx(1.4)
    assert np.array_equal(moving, points[:, 1] < 1) and not len(memory.points(3.5)[0])


def test_a_standing_person_is_placed_far_better_than_one_detection_and_a_walker_gets_a_velocity(rng):
    tracker, velocities = PeopleTracker(0.1), []
    for time in np.arange(0, 6, 0.1):
        points = np.array([[1, 1], [3 + 0.8 * time, 4]]) + rng.normal(0, 0.1, (2, 2))
        tracker.take_look(time, "a", rng.permutation(points), lambda places: np.ones(len(places), bool))
        stands, *_, walks = sorted(tracker.people(time), key=lambda person: person.position[0])
        velocities.append(walks.velocity)
    assert math.dist(stands.position, (1, 1)) < 0.06 and not stands.walks
    assert np.median(velocities[10:], axis=0) == pytest.approx([0.8, 0], abs=0.15)


def test_a_goal_for_nav2_lies_short_of_a_person():
    controller = pl.Controller(camera_room())
    hazards = Hazards([Person(np.array([4.0, 3.0]), np.zeros(2), 0.04)])
    x, y, yaw = controller.goal(np.array([2.0, 3, 0]), [1, 0], 0, hazards)
    assert 0.5 <= math.dist((x, y), (4, 3)) < 0.7 and abs(yaw) < 0.2
    assert controller.goal(np.array([3.35, 3, 0]), [1, 0], 0, hazards) is None


def test_a_captured_person_is_remembered_when_noise_at_the_edge_of_view_looks_like_walking():
    tracker, place = PeopleTracker(0.1), np.array([[0.0, 0.0]])

    def look(tick, points):
        known = tracker.take_look(tick / 10, "a", points, lambda places: places[:, 1] < -0.1)
        tracker.people(tick / 10)
        return known

    for tick in range(20):
        look(tick, place)
    tracker.take_capture(2.0, np.array([[0.6, 0.0]]), 1.0)
    look(20, place - [0, 0.15])
    look(21, place - [0, 0.3])
    assert tracker.people(2.1)[0].walks
    for tick in range(22, 100):
        look(tick, place[:0])
    assert look(100, place).tolist() == [True]
