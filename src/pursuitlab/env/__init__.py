"""PettingZoo environments. They need the `rl` extra; `docs/reinforcement-learning.md` describes them."""

from typing import Any

from pursuitlab.errors import missing_extra

try:
    from pettingzoo import AECEnv
    from pettingzoo.utils.conversions import parallel_to_aec
except ImportError as error:
    raise ImportError(str(missing_extra("pursuitlab.env", "rl"))) from error

from pursuitlab.env.parallel import PursuitEnv

__all__ = ["PursuitEnv", "env", "parallel_env"]

parallel_env = PursuitEnv


def env(*arguments: Any, **options: Any) -> AECEnv:
    """The AEC form of `parallel_env`, with the same arguments."""
    return parallel_to_aec(PursuitEnv(*arguments, **options))
