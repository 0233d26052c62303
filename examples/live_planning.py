"""Drive `pursuitlab plan` as a robot's control loop would, with a stand-in for the robots and their radios.

python examples/live_planning.py
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import pursuitlab as pl

SCENARIO = Path(__file__).with_name("radio.toml")

# The stand-in: the simulator's world, with an intruder who stands still. Replace it with your robots.
arena = pl.Arena(pl.Scenario.load(SCENARIO))
world = pl.Match(arena, 0).world
frame = arena.frame
rng = np.random.default_rng(0)

command = [sys.executable, "-m", "pursuitlab", "plan", str(SCENARIO)]
with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as planner:
    while world.step < arena.max_steps:
        readings = world.observe()[0]
        request = {
            "time": world.step * arena.step_seconds,
            "positions": frame.to_world(readings.positions).tolist(),
            "signals": [[None if rng.random() < 0.2 else dbm for dbm in row] for row in readings.signals.tolist()],
            "captured": np.flatnonzero(readings.captured).tolist(),
        }
        print(json.dumps(request), file=planner.stdin, flush=True)
        reply = json.loads(planner.stdout.readline())
        if reply["done"]:
            print(f"found after {request['time']:.1f} s at {frame.to_world(world.evaders[0]).round(1)}")
            break
        if world.step % 5 == 0:
            guess = reply["evaders"][0]
            print(f"{request['time']:4.1f} s: near {np.round(guess['position'], 1)}, spread {guess['spread']:.1f} m")
        goals = frame.to_cells(request["positions"] + np.array(reply["velocities"]) * arena.step_seconds)
        world.advance(world.drive_for(goals - world.pursuers), np.zeros((1, 2), int))
