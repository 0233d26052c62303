"""Train a policy by PPO on small generated maps, then study it beside the built-in ones on a map that it has not seen.

pip install ".[rl]" stable-baselines3 supersuit
python examples/train_ppo.py [--minutes 8] [--control evaders] [--out DIR]
"""

import argparse
import shutil
import time
from pathlib import Path

import numpy as np
import supersuit
import torch
from matplotlib.figure import Figure
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv, VecMonitor, VecNormalize
from supersuit.vector import ConcatVecEnv
from supersuit.vector.sb3_vector_wrapper import SB3VecEnvWrapper

import pursuitlab as pl
from pursuitlab.env import pursuitlab_v1

GAMMA = 0.95
ROLLOUT = 128
TRAINING = [("rooms:36x32", 3, 2), ("caves:44x36", 3, 2), ("hub:44x44", 4, 3), ("warehouse:40x28", 2, 2)]
UNSEEN = {"map": "caves:70x50:99", "pursuers": {"count": 5}, "evaders": {"count": 4}}


def make_envs(control: str) -> VecEnv:
    """Every agent of every map is one row. The observation has one length, so the teams' sizes may differ."""
    envs = []
    for seed in (1, 2):
        for name, pursuers, evaders in TRAINING:
            teams = {"pursuers": {"count": pursuers, "strategy": "ttra"}, "evaders": {"count": evaders}}
            scenario = pl.Scenario(map=f"{name}:{seed}", max_steps=80, **teams)
            env = pursuitlab_v1.parallel_env(scenario, control, shaping=2.0, gamma=GAMMA)
            envs.append(supersuit.pettingzoo_env_to_vec_env_v1(env))
    together = ConcatVecEnv([lambda env=env: env for env in envs])
    return VecNormalize(VecMonitor(SB3VecEnvWrapper(together)), norm_obs=False, gamma=GAMMA)


def save_plugin(model: PPO, folder: Path) -> None:
    """The network's weights, beside a module that needs only NumPy to act on them."""
    layers = [*model.policy.mlp_extractor.policy_net[::2], model.policy.action_net]
    np.savez(
        folder / "weights.npz", *(part.detach().numpy() for layer in layers for part in (layer.weight, layer.bias))
    )
    shutil.copy(Path(__file__).with_name("saved_network.py"), folder / "trained.py")


def score(model: PPO, control: str) -> float:
    """The mean total time on a few seeds of one of the training maps."""

    def act(observations: np.ndarray) -> np.ndarray:
        return model.predict(observations, deterministic=True)[0]

    scenario = pl.Scenario(
        map="rooms:36x32:1", max_steps=80, pursuers={"count": 3, "strategy": "ttra"}, evaders={"count": 2}
    )
    ours = (
        {"strategy": pursuitlab_v1.as_strategy(act)}
        if control == "pursuers"
        else {"policy": pursuitlab_v1.as_policy(act)}
    )
    return float(np.mean([pl.simulate(scenario, seed, record=False, **ours).total_time for seed in range(30)]))


def train(control: str, minutes: float, folder: Path) -> None:
    torch.set_num_threads(1)
    envs = make_envs(control)
    model = PPO(
        "MlpPolicy",
        envs,
        n_steps=ROLLOUT,
        batch_size=ROLLOUT * envs.num_envs // 8,
        n_epochs=5,
        gamma=GAMMA,
        gae_lambda=0.8,
    )
    curve, start = [(0.0, 0, score(model, control))], time.process_time()
    while (spent := (time.process_time() - start) / 60) < minutes:
        model.lr_schedule = lambda _, left=1 - spent / minutes: 1e-3 * left
        model.learn(max(1, min(model.num_timesteps // 3, 60_000)), reset_num_timesteps=False)
        curve.append(((time.process_time() - start) / 60, model.num_timesteps, score(model, control)))
        print("{:.1f} CPU-minutes, {:,} agent-steps: total time {:.1f}".format(*curve[-1]), flush=True)
    save_plugin(model, folder)
    figure = Figure((6, 2.6), layout="constrained")
    axes = figure.subplots()
    axes.plot(*np.array(curve)[:, [0, 2]].T)
    axes.set(xlabel="CPU-minutes of PPO", ylabel="total time (steps)", ylim=(0, None))
    figure.savefig(folder / "curve.png", dpi=110)


def study(control: str, runs: int, folder: Path) -> None:
    strategies, sweep = ["ttra", "fanout", "trained:strategy"], {}
    if control == "evaders":
        strategies, sweep = ["ttra"], {"evaders.policy": ["paper", "lookahead", "trained:policy"]}
    plan = pl.Study(
        scenarios=[UNSEEN], strategies=strategies, sweep=sweep, runs=runs, seed=10000, source=folder / "study"
    )
    shutil.rmtree(folder / "study", ignore_errors=True)  # its episodes were another policy's
    for row in pl.run_study(plan, folder / "study").summary:
        name, interval = (
            row.get("evaders.policy", row["strategy"]),
            f"{row['total_time_low']:.1f} to {row['total_time_high']:.1f}",
        )
        print(f"{name}: total time {row['total_time']:.1f} ({interval})")
    pl.write_report(folder / "study")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--control", choices=("pursuers", "evaders"), default="pursuers")
    parser.add_argument("--minutes", type=float, default=8, help="of CPU time")
    parser.add_argument("--runs", type=int, default=200, help="seeds in the study")
    parser.add_argument("--out", type=Path, help="results/ppo-CONTROL by default")
    options = parser.parse_args()
    out = (options.out or Path("results", f"ppo-{options.control}")).absolute()
    out.mkdir(parents=True, exist_ok=True)
    train(options.control, options.minutes, out)
    study(options.control, options.runs, out)
