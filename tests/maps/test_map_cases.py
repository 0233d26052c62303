"""Maps that are easily misread. `cases/` has an example of each kind."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import drawn
from PIL import Image

import pursuitlab as pl
from pursuitlab.cli.options import parse_sets
from pursuitlab.maps.prepare import prepare

CASES = Path(__file__).with_name("cases")
pytestmark = pytest.mark.filterwarnings("error::pursuitlab.MapWarning")


def indoors(scenario, seed=0):
    trace = pl.simulate(scenario.with_settings({"max_steps": 1}), seed).trace
    labels = pl.Grid(trace.free).labels
    return {labels[int(y), int(x)] != labels[0, 0] for x, y in (*trace.pursuers[0], *trace.evaders[0])} == {True}


def advised(caught):
    return parse_sets([re.search(r"--set ('[^']*'|\S+)", str(caught[0].message))[1].strip("'")])


@pytest.mark.parametrize("centre", [[5.0, 6.0], [4.3, 6.0]])
def test_play_is_in_the_region_at_a_start_discs_centre(centre):
    scenario = pl.Scenario.load(CASES / "outside-disc/hall.toml").with_settings({"pursuers.start.center": centre})
    assert all(indoors(scenario, seed) for seed in range(5))


@pytest.mark.parametrize("units", ["cells", "metres"])
def test_a_chase_in_the_margin_is_announced_with_a_setting_that_cures_it(units):
    scenario = pl.Scenario(map=CASES / "outside-default/hall.yaml", units=units)
    with pytest.warns(pl.MapWarning, match="outside of the building") as caught:
        assert not indoors(scenario)
    assert indoors(scenario.with_settings(advised(caught)))


def test_so_is_a_building_with_its_door_open():
    free = np.ones((30, 40), bool)
    free[[8, 22], 10:31] = free[8:23, [10, 30]] = False
    free[8, 15:18] = True
    with pytest.warns(pl.MapWarning, match="an opening joins"):
        pl.simulate(pl.Scenario(map=pl.Grid(free), max_steps=1))


@pytest.mark.parametrize("name", ["hall.yaml", "hall.jpg"])
def test_unknown_grey_is_noticed_in_a_jpeg(name):
    with pytest.warns(pl.MapWarning, match="grey 205") as caught:
        assert pl.load_map(CASES / "jpeg-unknown" / name).free_cells == 2816
    assert pl.load_map(CASES / "jpeg-unknown" / name, **advised(caught)).free_cells == pytest.approx(645, abs=3)


@pytest.mark.parametrize(
    ("name", "free", "unknown", "warning"),
    [
        ("array-polarity/walls_bool.npy", 32, 0, "whole border"),
        ("array-polarity/walls_int.npy", 48, 0, None),
        *((f"image-path/maps/{name}.yaml", 8, 24, "beside this file") for name in ("lab", "moved", "tilde")),
        *((f"occupancy-grid/grid.{suffix}", 8, 24, "first row is the bottom") for suffix in ("npy", "csv")),
        ("movingai-emitter/depot.map", 10, 0, None),
        ("csv-blank-row/grid.csv", 5, 0, None),
        ("csv-blank-row/windows.csv", 7, 0, None),
        ("foreign-formats/grid.npz", 8, 0, None),
    ],
)
def test_a_map_has_its_right_cells(name, free, unknown, warning):
    with pytest.warns(pl.MapWarning, match=warning) if warning else warnings.catch_warnings():
        grid = pl.load_map(CASES / name)
    assert (grid.free_cells, grid.unknown_cells) == (free, unknown)


def test_occupancies_are_read_from_the_bottom_and_greys_from_the_top(tmp_path):
    np.savetxt(tmp_path / "floats.txt", [[0, 100], [-1, 100]])
    for source in ([[0, 100], [-1, 100]], np.array([[0, 100], [255, 100]], np.uint8), tmp_path / "floats.txt"):
        with pytest.warns(pl.MapWarning, match="bottom"):
            assert pl.load_map(source).free.tolist() == [[False, False], [True, False]]
    assert pl.load_map([[255, 0], [205, 0]]).free.tolist() == [[True, False], [False, False]]
    with pytest.raises(pl.InputError, match="row 0, column 0 is -1"):
        pl.load_map([[-1, 0], [1, 0]])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("plan.pdf", "PDF.*export it as a PNG"),
        ("plan.svg", "SVG.*export it as a PNG"),
        ("plan.dxf", "DXF.*export it as a PNG"),
        ("yard.scen", r"Moving AI scenario.*\.map file"),
        ("mapf.yaml", "MAPF instance.*export"),
    ],
)
def test_another_format_is_named_with_what_to_export(name, message):
    with pytest.raises(pl.InputError, match=message):
        pl.load_map(CASES / "foreign-formats" / name)


def test_an_archive_of_several_arrays_lists_them(tmp_path):
    np.savez(tmp_path / "two.npz", walls=np.eye(3), origin=np.zeros(2))
    with pytest.raises(pl.InputError, match=r"\['walls', 'origin'\]"):
        pl.load_map(tmp_path / "two.npz")


@pytest.mark.parametrize("more", [{}, {"clearance": 0.2}])
def test_a_transparent_floor_is_explained(more):
    scenario = pl.Scenario(map=CASES / "transparent-plan/plan.png", max_steps=1, **more)
    with pytest.raises(pl.InputError, match=r"transparent.*--set unknown=free"):
        pl.simulate(scenario)
    assert pl.simulate(scenario.with_settings({"unknown": "free"})).trace.free.sum() == 24


def test_an_image_is_not_taken_for_a_scenario():
    with pytest.raises(pl.InputError, match="this is a map"):
        pl.Scenario.load(CASES / "jpeg-unknown/hall.jpg")


def test_colours_that_nav2s_versions_read_differently_bring_a_warning(tmp_path):
    yellow = (255, 255, 0)  # mean 170, and luma 226
    Image.fromarray(np.array([[yellow, (255, 250, 245), (90, 0, 0)]], np.uint8)).save(tmp_path / "plan.png")
    with pytest.warns(pl.MapWarning, match="1 coloured pixels") as caught:
        assert pl.load_map(tmp_path / "plan.png").free.tolist() == [[False, True, False]]
    assert pl.load_map(tmp_path / "plan.png", **advised(caught)).free.tolist() == [[True, True, False]]


def test_only_floor_that_a_robot_could_use_counts_as_cut_off():
    crate = pl.Grid(pl.load_map(CASES / "passage-warning/hall.txt").free, resolution=0.05)
    assert len(prepare(crate, clearance=0.15).region_sizes) == 2
    rows = ["." * 60] * 60 + ["#" * 30 + "." + "#" * 29] + ["." * 60] * 8
    with pytest.warns(pl.MapWarning, match="closes a passage"):
        prepare(drawn(*rows), clearance=1)
