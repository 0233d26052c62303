"""`ros`."""

import os
import signal
import sys
from pathlib import Path
from typing import Any

from pursuitlab.cli.console import announce_compiling
from pursuitlab.cli.episode import finish_record
from pursuitlab.compute.jit import on_first_compile
from pursuitlab.errors import InputError, brief
from pursuitlab.scenario.scenario import Scenario

_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT") if hasattr(signal, name)]
_NO_RCLPY = (
    "`ros` needs ROS 2's rclpy and its common messages ({}). Install ROS 2 as https://docs.ros.org says, run "
    "`source /opt/ros/DISTRO/setup.bash`, and install pursuitlab for that same Python, such as in a venv made with "
    "--system-site-packages. Without ROS, `pursuitlab plan --wheels` gives the same commands"
)


def run_node(scenario: Scenario, robots: str, ros_arguments: list[str], out: Path | None, **options: Any) -> None:
    """However it ends, the robots are told to stand first."""
    names = [name.strip().strip("/") for name in robots.split(",")] if robots else []
    scenario = _for_robots(scenario, names)
    try:
        import rclpy
        from rclpy.signals import SignalHandlerOptions

        from pursuitlab.robots.ros_node import Options, PursuitNode
    except ImportError as error:
        raise InputError(_NO_RCLPY.format(error)) from None
    stops: list[int] = []
    for number in _STOPPING:  # rclpy's own handlers would close its context before the zeros could go out
        signal.signal(number, lambda number, _: stops.append(number))
    try:
        rclpy.init(args=[sys.argv[0], *ros_arguments], signal_handler_options=SignalHandlerOptions.NO)
    except Exception as error:
        raise InputError(f"ROS did not start with the arguments {brief(ros_arguments, 200)}: {error}") from None
    with on_first_compile(announce_compiling):
        node = PursuitNode(scenario, Options(names, out=out, **options))
        try:
            executor = rclpy.get_global_executor()
            executor.add_node(node)
            while not stops:
                executor.spin_once(timeout_sec=0.05)
                node.mission.check()
                node.mind_the_clock()
        finally:
            node.mission.ended.set()
            node.stop_robots()
            ended = node.mission.close()
            finish_record(node.mission.pilot)
    if not ended:  # Python cannot shut down safely round a thread that is compiling
        sys.stderr.flush()
        os._exit(0)
    node.destroy_node()
    rclpy.try_shutdown()


def _for_robots(scenario: Scenario, names: list[str]) -> Scenario:
    if not (names or scenario.stations):
        raise InputError("name the robots with --robots a,b,c, or list [[stations]] in the scenario")
    if not all(names) or len(set(names)) < len(names):
        raise InputError(f"--robots {brief(','.join(names))}: give different names with commas between, such as a,b,c")
    if twice := set(names) & {station.name for station in scenario.stations}:
        raise InputError(f"--robots: {brief(twice.pop())} is also the name of a station")
    if scenario.units != "metres":
        raise InputError('ROS counts in metres and seconds, so the scenario needs units = "metres"')
    try:
        return scenario.with_settings({"pursuers.count": len(names)})
    except InputError as error:
        raise InputError(f"--robots names {len(names)} robots, which does not fit the scenario: {error}") from None
