"""PettingZoo environments. They need the `rl` extra; `docs/reinforcement-learning.md` describes them."""

from typing import Any

from pursuitlab.errors import missing_extra

try:
    import pettingzoo
    from pettingzoo import AECEnv
    from pettingzoo.utils.conversions import parallel_to_aec
except ImportError as error:
    raise ImportError(str(missing_extra("pursuitlab.env", "rl"))) from error

from pursuitlab.env import pursuitlab_v1
from pursuitlab.env.parallel import PursuitEnv

__all__ = ["PursuitEnv", "env", "parallel_env", "pursuitlab_v1"]

parallel_env = PursuitEnv


def env(*arguments: Any, **options: Any) -> AECEnv:
    """The AEC form of `parallel_env`, with the same arguments."""
    return parallel_to_aec(PursuitEnv(*arguments, **options))


if hasattr(pettingzoo, "register"):  # from 1.28 on
    for _version, _module in enumerate((__name__, pursuitlab_v1.__name__)):
        for _name in (f"pursuitlab-v{_version}", f"pursuitlab/pursuitlab-v{_version}"):
            pettingzoo.register("parallel", _name, f"{_module}:parallel_env")
            pettingzoo.register("aec", _name, f"{_module}:env")
