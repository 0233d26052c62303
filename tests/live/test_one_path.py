"""The same evidence gives the same estimates, whichever way it comes in."""

import json

import numpy as np
import pytest
from helpers import cli
from ros_messages import signals, write_bag

import pursuitlab as pl
from pursuitlab.robots.inbox import Inbox
from pursuitlab.robots.mission import Mission

STATIONS = {"a": (0.5, 0.5), "b": (7.5, 0.5), "c": (4.0, 5.5)}
TIMES = np.arange(24) * 0.25
SITE = """
map = "room.txt"
resolution = 0.25
units = "metres"
pursuers = { count = 1, speed = 1.5, tracker = "adaptive" }
evaders = { count = 1, speed = 1.0 }
sensor = { model = "range" }
"""


def ranges_at(time):
    """Multiples of 1/64, which a message's 32 bits hold exactly."""
    place = np.array([2 + 0.6 * time, 3 + np.sin(time)])
    return {name: round(64 * float(np.hypot(*(place - at)))) / 64 for name, at in STATIONS.items()}


def by_csv(site):
    rows = [f"{time},{name},{value}" for time in TIMES for name, value in ranges_at(time).items()]
    (log := site.with_name("log.csv")).write_text("\n".join(["time,sensor,value", *rows, ""]))
    return [[row.x, row.y, row.radius95] for row in pl.follow(site, log)]


def by_bag(site):
    entries = [(time, f"/{name}/signals", signals(value)) for time in TIMES for name, value in ranges_at(time).items()]
    return [[row.x, row.y, row.radius95] for row in pl.follow(site, write_bag(site.with_name("bag"), entries))]


def by_json(site):
    heard = [{name: [value] for name, value in ranges_at(time).items()} for time in TIMES]
    lines = [json.dumps({"time": time, "positions": [None], "stations": each}) for time, each in zip(TIMES, heard)]
    replies = map(json.loads, cli("plan", site, input="\n".join(lines)).stdout.splitlines())
    return [[*reply["evaders"][0]["mean"], reply["evaders"][0]["radius95"]] for reply in replies]


def by_ros(site):
    inbox = Inbox(["robot"], 1, "map", 1.0, lambda: now, lambda *_: None)
    mission, pilot, estimates = Mission(inbox, None, print), pl.Pilot(site, wheels=False, names=["robot"]), []
    for now in TIMES.tolist():
        for name, value in ranges_at(now).items():
            inbox.take_signals(name, signals(value))
        mission._plan(pilot, now)
        estimates.append([*mission.latest.plan.evaders[0].mean, mission.latest.plan.evaders[0].radius95])
    return estimates


@pytest.mark.parametrize("way_in", [by_bag, by_json, by_ros])
def test_each_way_in_gives_the_estimates_of_a_csv_log(way_in, tmp_path):
    (tmp_path / "room.txt").write_text(("." * 32 + "\n") * 24)
    stations = "".join(f'[[stations]]\nname = "{name}"\nposition = {list(at)}\n' for name, at in STATIONS.items())
    (site := tmp_path / "site.toml").write_text(SITE + stations)
    expected = np.array(by_csv(site))
    assert len(expected) >= 23 and np.abs(expected[-1, 0] - (2 + 0.6 * TIMES[len(expected) - 1])) < 0.5
    assert np.array(way_in(site))[: len(expected)] == pytest.approx(expected, abs=1e-6)
