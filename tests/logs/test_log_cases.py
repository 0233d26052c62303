"""Logs as people save them. Each kind of fault gives the clean log's readings, or a warning that names it."""

import datetime
import math
import warnings

import numpy as np
import pytest
from made_up import COLUMNS, LOOP, RECEIVERS, ranged, rows, stands, walk, write

import pursuitlab as pl
from pursuitlab.logs.bag import open_log
from pursuitlab.logs.placeholders import ValuePlaceholders
from pursuitlab.logs.screening import screened
from pursuitlab.logs.side_files import read_stations
from pursuitlab.sensors import RangeSensor, RssiSensor

RANGES, POWERS = rows(walk(LOOP), ranged), rows(walk(LOOP))


def read(path, model="range", longest=math.inf, **options):
    """The readings as (time, sensor, value, true x, true y), and what was said."""
    log, placeholders = open_log(path, **options), ValuePlaceholders(model, longest)
    log.stations = list(RECEIVERS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = list(screened(log, RangeSensor() if model == "range" else RssiSensor(), placeholders))
    return [(r.time, r.sensor, r.value, r.true_x, r.true_y) for r in found], log.notes + placeholders.notes()


def numbers(readings):
    return np.array([(time - readings[0][0], *rest) for time, _, *rest in readings])


CLEAN = numbers([(row[0], row[1], *row[4:]) for row in RANGES])


def scaled(factors):
    return [[cell * factors[k] if k in factors else cell for k, cell in enumerate(row)] for row in RANGES]


def dated(form, start=datetime.datetime(2024, 3, 1, 23, 59, 50)):
    return [[(start + datetime.timedelta(seconds=row[0])).strftime(form), *row[1:]] for row in RANGES]


def wide(header):
    table = [[RANGES[k][0], *RANGES[k][5:], *(row[4] for row in RANGES[k : k + 5])] for k in range(0, len(RANGES), 5)]
    return table, ["Time", "true_x", "true_y", *map(header, RECEIVERS)]


SAVED = {
    "a row of units": ([["ms", "", "m", "m", "[mm]", "cm", "cm"], *scaled({0: 1e3, 4: 1e3, 5: 100, 6: 100})], COLUMNS),
    "units in the names": (
        scaled({0: 1e3, 4: 100}),
        ["time_ms", "Sensor", "Sensor X", "sensor-y", "Value (cm)", *COLUMNS[5:]],
    ),
    "a column for each receiver": wide(str.upper),
    "such columns with words and units": wide("range_{} [m]".format),
    "day first": (dated("%d.%m.%Y %H:%M:%S.%f", datetime.datetime(2024, 3, 12, 23, 59, 50)), COLUMNS),
    "month first": (dated("%m/%d/%Y %I:%M:%S.%f %p", datetime.datetime(2024, 3, 21, 23, 59, 50)), COLUMNS),
    "a month's name": (dated("%d %b %Y %H:%M:%S.%f"), COLUMNS),
    "two files joined": ([*RANGES[:50], [], COLUMNS, *RANGES[50:]], COLUMNS),
}


@pytest.mark.parametrize("form", SAVED)
def test_it_reads_the_same_in_silence(tmp_path, form):
    readings, said = read(write(tmp_path / "log.csv", *SAVED[form]))
    assert (numbers(readings), said) == (pytest.approx(CLEAN), [])


@pytest.mark.parametrize(("form", "first"), [("%d/%m/%Y %H:%M:%S.%f", "day"), ("%m/%d/%y %H:%M:%S.%f", "month")])
def test_dates_that_could_be_read_either_way_keep_their_intervals_and_it_says_so(tmp_path, form, first):
    readings, said = read(write(tmp_path / "log.csv", dated(form)))
    assert numbers(readings) == pytest.approx(CLEAN)
    assert f"taken as the {first}, then" in said[0]


def test_rows_with_no_time_are_counted(tmp_path):
    readings, said = read(write(tmp_path / "log.csv", [["", *RANGES[0][1:]], *RANGES, ["NaN", *RANGES[0][1:]]]))
    assert (numbers(readings), said) == (pytest.approx(CLEAN), ["2 rows with no time left out"])


def test_the_value_unit_overrules_the_file(tmp_path):
    readings, _ = read(write(tmp_path / "log.csv", scaled({4: 1000})), value_unit="MM")
    assert numbers(readings) == pytest.approx(CLEAN)


@pytest.mark.parametrize(
    ("model", "constant"),
    [
        *(("range", value) for value in (0, 65.535, 99.99, 25.5, 9999, 4294967.295)),
        *(("rssi", value) for value in (-200, -128, -100, 127)),
    ],
)
@pytest.mark.parametrize("every", [2, 7])
def test_a_constant_for_no_reading_is_named_and_only_its_first_few_slip_through(tmp_path, model, constant, every):
    clean = RANGES if model == "range" else POWERS
    table = [[*row[:4], constant, *row[5:]] if k % every == 0 else row for k, row in enumerate(clean)]
    readings, said = read(write(tmp_path / "log.csv", table), model, longest=80)
    values = numbers(readings)[:, 1]
    assert said == [f"{constant:.10g} stands for no reading, so {np.isnan(values).sum()} values left out"]
    assert np.isnan(values[::every][-25:]).all()
    assert np.delete(values, np.s_[::every]).tolist() == [row[4] for k, row in enumerate(clean) if k % every]


def rounded(name, origin, place, rng):
    return round(math.dist(origin, place))


@pytest.mark.parametrize(
    ("model", "table"),
    [("rssi", rows(stands())), ("range", rows(stands(3, 40), rounded)), ("range", rows(stands(), ranged))],
    ids=["whole decibels", "ranges with no noise", "a grid of stands"],
)
def test_values_and_true_positions_that_merely_repeat_are_kept(tmp_path, model, table):
    readings, said = read(write(tmp_path / "log.csv", [row for row in table if row[4]]), model)
    assert (np.isnan(numbers(readings)).any(), said) == (False, [])


@pytest.mark.parametrize("point", [(0, 0), (-1, -1), (9999, 9999), (-50, 3)])
def test_a_truth_that_jumps_to_a_constant_is_left_out_from_the_first_row(tmp_path, point):
    lost = np.arange(len(RANGES)) // 5 % 8 == 0
    readings, said = read(
        write(tmp_path / "log.csv", [[*row[:5], *point] if k else row for row, k in zip(RANGES, lost)])
    )
    assert np.isnan(numbers(readings)[:, 2]).tolist() == lost.tolist()
    assert said == [f"the truth jumps to {point}, so it was left out of {lost.sum()} rows"]


def test_a_walk_that_starts_at_the_origin_keeps_its_truth(tmp_path):
    readings, said = read(write(tmp_path / "log.csv", [[*row[:5], row[5] - 1.5, row[6] - 1.5] for row in RANGES]))
    assert (np.isnan(numbers(readings)).any(), said) == (False, [])


@pytest.mark.parametrize(("factor", "width", "warns"), [(1000, 7, True), (66, 5, True), (10, 5, False), (30, 7, False)])
def test_milliseconds_are_told_from_a_slow_survey(tmp_path, factor, width, warns):
    _, said = read(write(tmp_path / "log.csv", [row[:width] for row in scaled({0: factor})], COLUMNS[:width]))
    assert ["--time-unit ms" in note for note in said] == [True] * warns


@pytest.mark.parametrize(("column", "warns"), [("Tag ID", True), ("who", True), ("anchor_mac", False), ("snr", False)])
def test_a_column_that_tells_targets_apart_is_named(tmp_path, column, warns):
    table = (
        [[*row, name] for row in RANGES for name in "AB"]
        if warns
        else [[*row, row[1 if "mac" in column else 4]] for row in RANGES]
    )
    _, said = read(write(tmp_path / "log.csv", table, [*COLUMNS, column]))
    assert [f"--column target={column.lower().replace(' ', '_')}" in note for note in said] == [True] * warns


def test_a_truth_file_gives_each_reading_its_truth(tmp_path):
    log = write(tmp_path / "log.csv", [row[:5] for row in RANGES], COLUMNS[:5])
    truth = write(
        tmp_path / "truth.csv", [[row[0], "Ann", *row[5:]] for row in RANGES[::5]], ["Time", "target", "X", "Y"]
    )
    readings, said = read(log, truth=truth)
    assert (numbers(readings), said) == (pytest.approx(CLEAN), [])
    write(truth, [[1e6, 1, 1]], ["time", "x", "y"])
    assert "no position for 280 of 280 readings" in read(log, truth=truth)[1][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,1,2\n", "header row is missing"),
        ("name,x\na,1\n", "no column 'y'"),
        ("name,x,y\na,1,2\na,2,3\n", "two stations"),
    ],
)
def test_a_bad_list_of_stations_is_refused(tmp_path, text, message):
    (tmp_path / "stations.csv").write_text(text)
    with pytest.raises(pl.InputError, match=message):
        read_stations(tmp_path / "stations.csv")


@pytest.mark.parametrize(
    ("case", "most", "words"),
    [
        ("range-zero-means-none", 0.15, "0 stands for no reading"),
        ("range-65535-means-none", 0.15, "65.535 stands for no reading"),
        ("rssi-minus-200", 0.75, "-200 stands for no reading"),
        ("swapped-anchors", math.inf, "'a' and 'b' fit each other's places"),
        ("truth-off-map", math.inf, "of the truth lies off the map"),
        ("truth-dropout-zero", 0.15, "(0, 0), so it was left out of 20 rows"),
        ("tag-column-ignored", math.inf, "--column target=tag"),
        ("heights-ignored", 0.15, None),
        ("survey-in-milliseconds", math.inf, "--time-unit"),
        ("walk-in-milliseconds", math.inf, "--time-unit"),
        ("slow-survey", 0.15, None),
        ("moving-receiver-survey", 0.3, "above 0 dBm"),
        ("day-first-dates", 0.15, None),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_the_cases_that_users_brought(shared, tmp_path, case, most, words):
    folder, model = shared / "cases/logs" / case, "rssi" if case.startswith(("rssi", "moving")) else "range"
    fit = pl.calibrate(folder / "survey.csv", folder.parent / "room.yaml", model, tmp_path)
    summary = pl.track(fit["site"], folder / "walk.csv", tmp_path)
    said = fit["warnings"] + summary["warnings"]
    assert summary["mean_error"] < most
    assert words in said[0] if words else said == []


def test_a_truth_of_several_targets_with_no_names_is_named_as_such(tmp_path):
    log = write(tmp_path / "log.csv", [row[:5] for row in RANGES], COLUMNS[:5])
    truth = write(tmp_path / "truth.csv", [[t, x, 1] for t in range(40) for x in (1, 5)], ["time", "x", "y"])
    assert "two places at once, 40 times" in read(log, truth=truth)[1][0]


def test_accents_are_the_same_however_they_are_composed_and_a_row_of_dashes_is_no_station(tmp_path):
    (tmp_path / "stations.csv").write_text("name,x,y\n,-,-\ncafe\u0301,1,2\n", "utf-8")
    assert list(read_stations(tmp_path / "stations.csv")) == ["caf\u00e9"]
