import csv
import datetime
import json
import math
import tracemalloc

import made_up
import numpy as np
import pytest
from helpers import cli
from made_up import COLUMNS, LOOP, OFFSETS, RECEIVERS, rows, walk, write

import pursuitlab as pl
from pursuitlab.live import replay_frames
from pursuitlab.logs.csv_log import Log

SITE = pl.Scenario(
    map=made_up.floor(),
    resolution=0.25,
    units="metres",
    evaders={"speed": 1.25},
    sensor={"model": "rssi", "reference_power": -50, "path_loss_exponent": 2.5, "wall_loss": 0, "shadowing": 3},
    stations=[{"name": name, "position": place, "offset": OFFSETS[name]} for name, place in RECEIVERS.items()],
)
TABLE = rows(walk(LOOP, rate=3))
SHORT = TABLE[:100]


def followed(folder, table, columns=COLUMNS, site=SITE, **options):
    return list(pl.follow(site, write(folder / "log.csv", table, columns), **options))


def test_the_score_is_that_of_the_rows_written(tmp_path):
    summary = pl.track(SITE, write(tmp_path / "log.csv", TABLE), tmp_path)
    with open(tmp_path / "estimates.csv") as stream:
        time, x, y, radius = np.array(
            [[row[k] for k in ("time", "x", "y", "radius95")] for row in csv.DictReader(stream)], float
        ).T
    truth = [np.interp(time, [row[0] for row in TABLE], [row[k] for row in TABLE]) for k in (5, 6)]
    errors = np.hypot(x - truth[0], y - truth[1])
    expected = errors.mean(), math.sqrt((errors**2).mean()), (errors <= radius).mean()
    assert (summary["mean_error"], summary["rmse"], summary["coverage95"]) == pytest.approx(expected, abs=1e-3)
    assert (errors.mean() < 1, expected[2] > 0.85, np.diff(time).max() <= 0.5, summary["warnings"]) == (
        True,
        True,
        True,
        [],
    )


def test_cutting_a_log_short_or_removing_its_truth_leaves_the_earlier_rows_unchanged(tmp_path):
    whole = followed(tmp_path, TABLE)
    for length in (7, 103, 250):
        early = followed(tmp_path, TABLE[:length])
        assert early == whole[: len(early)]
        assert early[-1].time > TABLE[length - 1][0] - 0.5
    assert followed(tmp_path, [row[:5] for row in TABLE], COLUMNS[:5]) == whole


def test_ten_times_the_readings_do_not_make_it_much_surer(tmp_path):
    radii = [np.mean([row.radius95 for row in followed(tmp_path, rows(walk(LOOP[:3], rate=rate)))]) for rate in (5, 50)]
    assert radii[1] > 0.85 * radii[0]


def test_one_wild_reading_hardly_moves_a_good_track(tmp_path):
    wild = [list(row) for row in TABLE]
    wild[152][4] = -5
    usual, spoilt = (np.array([(row.x, row.y) for row in followed(tmp_path, table)]) for table in (TABLE, wild))
    assert np.hypot(*(usual - spoilt).T).max() < 0.4


def test_readings_that_do_not_fit_point_to_calibrate(tmp_path):
    with pytest.warns(UserWarning, match="pursuitlab calibrate"):
        followed(tmp_path, TABLE, site=SITE.with_settings({"sensor.reference_power": -15}))


def test_several_targets_are_followed_apart_and_their_names_stay_text(tmp_path):
    names = ["=1+1", "</script>"]
    other = rows(walk(LOOP[::-1], rate=3), seed=5)[:100]
    both = sorted([[*row, name] for name, table in zip(names, (SHORT, other)) for row in table], key=lambda row: row[0])
    together = followed(tmp_path, both, [*COLUMNS, "target"])
    pl.track(SITE, tmp_path / "log.csv", tmp_path)
    assert [row[2:] for row in together if row.target == names[1]] == [row[2:] for row in followed(tmp_path, other)]
    assert ",'=1+1," in (tmp_path / "estimates.csv").read_text()
    assert (tmp_path / "replay.html").read_text().count("</script>") == 2


def saved(table, header=COLUMNS, mark=",", number=str, time=None):
    cells = [[(time or number)(row[0]), row[1], *map(number, row[2:])] for row in table]
    return "\n".join(mark.join(row) for row in [header, *cells]) + "\n"


def dated(seconds):
    return (datetime.datetime(2025, 3, 1, 23, 59, 58) + datetime.timedelta(seconds=seconds)).isoformat()


FORMS = {
    "semicolons and decimal commas": saved(SHORT, mark=";", number=lambda value: str(value).replace(".", ",")).encode(),
    "a title, capitals and tabs": ("Walk 3\n\n" + saved(SHORT, [name.title() for name in COLUMNS], "\t")).encode(),
    "UTF-16 and CR LF": saved(SHORT).replace("\n", "\r\n").encode("utf-16"),
    "ISO dates": saved(SHORT, time=dated).encode(),
    "a clock past midnight": saved(SHORT, time=lambda seconds: dated(seconds)[11:]).encode(),
    "epoch milliseconds": saved(SHORT, time=lambda seconds: str(round(1.79e12 + 1000 * seconds))).encode(),
    "slightly out of order": saved(
        [SHORT[k] for k in np.argsort(np.arange(100) + 9 * np.cos(np.arange(100)))]
    ).encode(),
    "stations with no position": saved([[*row[:2], row[4]] for row in SHORT], ["time", "sensor", "value"]).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_log_gives_the_same_track_however_it_was_saved(tmp_path, form):
    (tmp_path / "saved.csv").write_bytes(FORMS[form])
    found, usual = list(pl.follow(SITE, tmp_path / "saved.csv")), followed(tmp_path, SHORT)
    assert np.array([row[2:] for row in found]) == pytest.approx(np.array([row[2:] for row in usual]), abs=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("time,sensor,value\n", "no readings"),
        ("0.5,door,-60\n1.0,door,-61\n", "header row is missing.*time,sensor"),
        ("time,sensor,rssi\n0,door,-60\n", "--column value=NAME"),
        ("time,sensor,value\n0,dor,-60\n", "line 2.*did you mean 'door'"),
        ("time,sensor,value\n0,door,loud\n", "line 2: value 'loud' is not a number"),
        ("time,sensor,value\n# a note\n#DIV/0!,door,-60\n", "line 3: time '#DIV/0!'"),
        ("time,sensor,value\n0,door,-60,5\n", "decimal commas"),
        ("time,sensor,value\n31/31/2024 10:00:00,door,-60\n", "ISO dates"),
        ("time,sensor,value,sensor_x,sensor_y\n0,a,-60,900,50\n", "far off the map"),
        ("time,sensor,value\n0,door,60\n", "minus sign"),
        ("time,sensor,value,target\n" + "".join(f"0,door,-60,{k}\n" for k in range(101)), "limit is 100 targets"),
    ],
    ids=lambda value: value[:30],
)
@pytest.mark.filterwarnings("ignore")
def test_a_bad_log_is_refused_with_its_cause_and_older_results_stay(tmp_path, text, message):
    (tmp_path / "log.csv").write_text(text)
    (tmp_path / "estimates.csv").write_text("older")
    with pytest.raises(pl.InputError, match=message):
        pl.track(SITE, tmp_path / "log.csv", tmp_path)
    assert (tmp_path / "estimates.csv").read_text() == "older"


def test_a_log_is_read_a_little_at_a_time(tmp_path):
    log = write(tmp_path / "log.csv", [[k, "door", 0.5, 0.5, -60, 1, 1] for k in range(8000)])
    tracemalloc.start()
    count = sum(1 for _ in Log(log))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (count, peak < 600_000) == (8000, True)  # all the rows at once take over 2 MB


def test_a_full_reel_thins_evenly(monkeypatch):
    monkeypatch.setattr(replay_frames, "_MOST_BYTES", 60_000)
    film = replay_frames.ReplayFrames("a", pl.Grid(made_up.floor()))
    for time in range(1000):
        if film.wants("a"):
            film.add(replay_frames.Frame(time, "a", (0, 0), 1, None, {}, 1, np.zeros(0), np.zeros(0)))
    assert [frame.time for frame in film.frames["a"]] == list(range(0, 1000, 16))


def test_the_command_maps_columns_and_prints_its_score(tmp_path):
    (tmp_path / "site.toml").write_text(
        f"map = '{made_up.write_map(tmp_path)}'\nunits = 'metres'\nsensor.model = 'rssi'"
    )
    log = write(tmp_path / "log.csv", [[1000 * row[0], *row[1:]] for row in SHORT], ["t", *COLUMNS[1:]])
    done = cli(
        "track", tmp_path / "site.toml", log, "--out", tmp_path, "--column", "time=t", "--time-unit", "ms", "--json"
    )
    summary = json.loads(done.stdout)
    assert (summary["readings"], summary["duration"], summary["scored_rows"]) == (100, SHORT[-1][0], summary["rows"])


def test_receivers_that_the_survey_does_not_cover_are_named_with_a_count(tmp_path):
    receivers = {"DOOR": RECEIVERS["door"], "dsk": RECEIVERS["desk"], "shelf": (10.0, 7.5)}
    with pytest.warns(UserWarning, match="receiver"):
        summary = pl.track(SITE, write(tmp_path / "log.csv", rows(walk(LOOP)[:9], receivers=receivers)), tmp_path)
    assert summary["warnings"] == [
        "the receiver 'dsk' was not surveyed, so its 9 readings counted for less; did you mean 'desk'? "
        "(known: door, desk, shelf, window, hall)",
        "the receiver 'shelf' is not where it was surveyed, so 9 readings counted for less",
    ]


def test_on_two_floors_the_targets_are_looked_for_where_the_sensors_are(tmp_path):
    free = np.hstack([made_up.floor(), np.zeros((32, 4), bool), np.ones((32, 80), bool)])
    site = SITE.with_settings({"map": free, "pursuers.count": 1, "evaders.count": 1})
    assert [row[2:5] for row in followed(tmp_path, SHORT, site=site)][-1] == pytest.approx(
        followed(tmp_path, SHORT)[-1][2:5], abs=0.1
    )
    assert pl.Planner(site).step([[2, 2]], [[-70]]).evaders[0].mean[0] < 12
    assert "`region`" in pl.Planner(site.with_settings({"region": [[20, 4]]})).step([[2, 2]], [[-70]]).warnings[0]


@pytest.mark.parametrize(
    ("name", "model", "track", "most"), [("ble", "rssi", "straight_01", 1.0), ("rtt-office", "range", "2", 1.0)]
)
@pytest.mark.filterwarnings("ignore:.*above 0 dBm", "ignore:.*0 stands for no reading")
def test_public_logs_are_followed_closely_and_honestly(shared, tmp_path, name, model, track, most):
    folder = shared / "readings" / name
    site = pl.calibrate(sorted(folder.glob("calibration*")), folder / "map.yaml", model, tmp_path)["site"]
    summary = pl.track(site, folder / f"track_{track}.csv", tmp_path)
    assert (summary["mean_error"] < most, summary["coverage95"] > 0.9, summary["warnings"]) == (True, True, [])
