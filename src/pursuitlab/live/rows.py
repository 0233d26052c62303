"""From a log of any kind to rows of estimates."""

from collections.abc import Iterator, Mapping

from pursuitlab.io.files import StrPath
from pursuitlab.live.follow import Follower, Row
from pursuitlab.live.multi_target import MultiTargetFollower
from pursuitlab.logs.bag import Bag, open_log
from pursuitlab.logs.csv_log import Log
from pursuitlab.scenario.scenario import Scenario, as_scenario


def follower_of(scenario: Scenario, log: Log) -> Follower:
    follower = Follower(scenario, log)
    return MultiTargetFollower(scenario, log) if isinstance(log, Bag) and follower.has_cameras else follower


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
