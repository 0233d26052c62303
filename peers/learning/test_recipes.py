"""The manual's recipes, as printed there, and the training example."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import supersuit

import pursuitlab as pl
from pursuitlab.env import pursuitlab_v1

ROOT = Path(__file__).parents[2]
BLOCKS = re.findall(r"```python\n(.*?)```", (ROOT / "docs/reinforcement-learning.md").read_text(), re.DOTALL)
SCENARIO = pl.Scenario(map="rooms:32x32", pursuers={"count": 3}, evaders={"count": 2})


def run_recipe(word, control):
    names = {"scenario": SCENARIO, "pursuitlab_v1": pursuitlab_v1, "pl": pl}
    (block,) = [block for block in BLOCKS if word in block]
    exec(block.replace('"pursuers"', repr(control)).replace("200_000", "1"), names)
    return names


@pytest.mark.parametrize("control", ["pursuers", "evaders", "both"])
def test_stable_baselines_trains_on_copies_that_play_different_episodes(control):
    names = run_recipe("stable_baselines3", control)
    assert names["model"].num_timesteps > 0
    rows = names["envs"].reset()
    assert len({info["seed"] for info in names["envs"].reset_infos}) == 8
    playing = rows[rows.any(axis=1)]  # an evader that starts within a pursuer's reach gets zeros
    assert len(np.unique(playing, axis=0)) > 0.8 * len(playing)


@pytest.mark.parametrize("control", ["pursuers", "evaders", "both"])
def test_a_torchrl_rollout_lasts_until_the_last_capture(control):
    names = run_recipe("torchrl", control)
    assert names["raw"].match.over
    assert len(names["rollout"]) == max(1, names["raw"].match.world.step)


@pytest.mark.parametrize("wrap", [supersuit.normalize_obs_v0, supersuit.black_death_v3, supersuit.pad_observations_v0])
def test_supersuits_wrappers_keep_the_observations_telling(wrap):
    env = wrap(pursuitlab_v1.parallel_env(SCENARIO, "both", raster=5, keep_captured=False))
    env.reset(seed=1)
    observations = env.step({agent: env.action_space(agent).sample() for agent in env.agents})[0]
    assert observations["pursuer_0"].std() > 0.1


def test_the_training_example_learns_and_ends_with_a_study(tmp_path):
    command = [sys.executable, ROOT / "examples/train_ppo.py", "--minutes", "0.8", "--runs", "2", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    times = [float(time) for time in re.findall(r"agent-steps: total time ([\d.]+)", done.stdout)]
    assert "trained:strategy: total time" in done.stdout, done.stderr
    assert times[-1] < times[0]
