"""From a log of any kind to rows of estimates."""

from collections.abc import Iterator, Mapping

from pursuitlab.io.files import StrPath
from pursuitlab.live.follow import Follower, Row
from pursuitlab.live.follow_looks import LookFollower
from pursuitlab.live.multi_target import MultiTargetFollower
from pursuitlab.logs.bag import Bag, open_log
from pursuitlab.logs.csv_log import Log
from pursuitlab.logs.locator import BASE_FRAME
from pursuitlab.logs.side_files import read_stations, with_stations
from pursuitlab.scenario.scenario import Scenario, as_scenario


def follower_of(scenario: Scenario, log: Log, stations: StrPath | None = None) -> Follower:
    scenario = with_stations(scenario, read_stations(stations)) if stations else scenario
    follower = Follower(scenario, log)
    if not follower.has_cameras:
        return follower
    by_intervals = scenario.evaders.least is None and scenario.pursuers.tracker != "bernoulli" and not log.truth_file
    return MultiTargetFollower(scenario, log) if isinstance(log, Bag) and by_intervals else LookFollower(scenario, log)


def follow(
    scenario: Scenario | StrPath,
    log: StrPath,
    *,
    columns: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    frame: str = "map",
    base_frame: str = BASE_FRAME,
    stations: StrPath | None = None,
    value_unit: str | None = None,
) -> Iterator[Row]:
    """The rows that `track` would write, one at a time as the log is read."""
    source = open_log(log, columns, time_unit, frame=frame, base_frame=base_frame, value_unit=value_unit)
    return iter(follower_of(as_scenario(scenario), source, stations))
