"""`train_ppo.py` copies this beside its weights as `trained.py`, for `trained:strategy` and `trained:policy`."""

from pathlib import Path

import numpy as np

from pursuitlab.env import pursuitlab_v1

PURSUITLAB_FILES = ["weights.npz"]  # so that a study notices new weights, and sends them to a cluster
with np.load(Path(__file__).with_name("weights.npz")) as saved:
    *HIDDEN, OUTPUT = [(saved[f"arr_{k}"], saved[f"arr_{k + 1}"]) for k in range(0, len(saved), 2)]


def act(values: np.ndarray) -> np.ndarray:
    for weights, bias in HIDDEN:
        values = np.tanh(values @ weights.T + bias)
    return np.clip(values @ OUTPUT[0].T + OUTPUT[1], -1, 1)


strategy = pursuitlab_v1.as_strategy(act)
policy = pursuitlab_v1.as_policy(act)
