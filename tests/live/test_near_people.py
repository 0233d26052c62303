"""On a real floor, nearness is no evidence, and one person is one track."""

import math

import numpy as np
import pytest
from wheeled import floor_plan

import pursuitlab as pl

CAMERA = {"model": "camera", "reach": 5, "field_of_view": 120, "noise": 0.2, "false_alarms": 0.05, "labelled": False}


def room(people, sensor=CAMERA, **pursuers):
    pursuers = {"count": 1, "speed": 1.0, "capture_radius": 1.0, "strategy": "cordon"} | pursuers
    grid, evaders = floor_plan(16, 10, resolution=0.4), {"count": people, "speed": 0.8}
    return pl.Scenario(map=grid, units="metres", clearance=0.2, pursuers=pursuers, evaders=evaders, sensor=sensor)


@pytest.mark.parametrize("make", [pl.Planner, pl.Pilot])
@pytest.mark.parametrize("strategy", ["cordon", "fanout"])
def test_a_person_in_view_stays_tracked_however_near(make, strategy):
    planner = make(room(1, strategy=strategy))
    for tick in range(60):
        person = [max(8.3, 10 - 0.06 * tick), 5]
        plan = planner.step([[8, 5]], time=tick / 10, headings=[0], detections=[[person]])
        assert tick < 5 or math.dist(plan.evaders[0].position, person) < 0.7


def test_so_does_one_with_a_radio():
    places = np.array([[8, 5], [3, 2], [13, 8]])
    planner = pl.Planner(room(1, {"model": "range", "k2": 0.05}, count=3))
    for tick in range(30):
        plan = planner.step(places, np.hypot(*(places - [8.4, 5]).T)[:, None], time=tick / 10)
    assert math.dist(plan.evaders[0].mean, [8.4, 5]) < 0.35


@pytest.mark.parametrize(("rate", "people", "seen"), [(2, 2, 1), (10, 2, 1), (30, 2, 1), (10, 4, 1), (10, 4, 2)])
def test_the_people_in_view_take_one_track_each(rate, people, seen):
    planner = pl.Planner(room(people))
    for tick in range(20 * rate):
        plan = planner.step([[8, 5]], time=tick / rate, headings=[0], detections=[[[11, 5], [11, 6.5]][:seen]])
    radii = sorted(estimate.radius95 for estimate in plan.evaders)
    assert radii[seen - 1] < 0.7 and radii[seen] > 4
