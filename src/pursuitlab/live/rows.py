"""From a log of any kind to rows of estimates."""

from collections.abc import Iterator, Mapping

from pursuitlab.files import StrPath
from pursuitlab.readings.bag import Bag, open_log
from pursuitlab.readings.follow import Follower, Row
from pursuitlab.readings.log import Log
from pursuitlab.readings.watch import Watcher
from pursuitlab.sim.episode import as_scenario
from pursuitlab.sim.scenario import Scenario


def follower_of(scenario: Scenario, log: Log) -> Follower:
    follower = Follower(scenario, log)
    return Watcher(scenario, log) if isinstance(log, Bag) and follower.has_cameras else follower


def follow(
    scenario: Scenario | StrPath,
    log: StrPath,
    *,
    columns: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    frame: str = "map",
) -> Iterator[Row]:
    """The rows that `track` would write, one at a time as the log is read."""
    return iter(follower_of(as_scenario(scenario), open_log(log, columns, time_unit, frame=frame)))
