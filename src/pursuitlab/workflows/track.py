"""`track`: a log's estimates as a table and as a page."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pursuitlab.errors import InputError
from pursuitlab.io.files import StrPath, replacing
from pursuitlab.live.follow import Row
from pursuitlab.live.rows import follower_of
from pursuitlab.logs.bag import open_log
from pursuitlab.logs.csv_log import Progress
from pursuitlab.logs.locator import BASE_FRAME
from pursuitlab.scenario.scenario import Scenario, as_scenario
from pursuitlab.view.tables import as_text
from pursuitlab.view.track_page import write_track_page


def track(
    scenario: Scenario | StrPath,
    log: StrPath,
    out: StrPath,
    *,
    columns: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    progress: Progress | None = None,
    truth: StrPath | None = None,
    frame: str = "map",
    base_frame: str = BASE_FRAME,
    stations: StrPath | None = None,
    value_unit: str | None = None,
) -> dict[str, Any]:
    """Follow a log's targets, write `estimates.csv` and `replay.html` in the folder `out`, and return the summary.

    `columns` maps our column names to the log's, and `progress` is told the bytes read and their total.
    `stations` and `truth` are CSV files. For a bag, `truth` may be a topic, and `frame` is the map's.
    """
    source = open_log(log, columns, time_unit, progress, truth, frame, base_frame, value_unit)
    table = Path(out) / "estimates.csv"
    if table.resolve() == source.path.resolve():
        raise InputError(f"{table}: the estimates would replace the log; choose another --out")
    follower = follower_of(as_scenario(scenario), source, stations)
    with replacing(table) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(Row._fields)
        for time, target, *lengths, count in follower:
            writer.writerow([round(time, 6), as_text(target), *(round(length, 4) + 0.0 for length in lengths), count])
    summary = follower.summary()
    write_track_page(follower.frames, table.with_name("replay.html"), source.path.name, summary)
    return summary
