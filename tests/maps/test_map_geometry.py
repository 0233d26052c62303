import math

import numpy as np
import pytest
from helpers import cluttered, drawn

import pursuitlab as pl
from pursuitlab.maps.generators import GENERATORS
from pursuitlab.maps.prepare import prepare


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize("size", [(None, None), (24, 24), (31, 200), (150, 39)])
def test_built_in_maps_are_seeded_connected_and_sized_as_asked(name, size):
    grids = [pl.generate_map(name, *size, seed=seed) for seed in (0, 0, 1, 2, 3)]
    assert grids[0].digest == grids[1].digest
    assert len({grid.digest for grid in grids}) > 1
    for grid in grids:
        assert len(grid.region_sizes) == 1
        assert 0.05 < grid.free.mean() < 0.95
        assert size[0] is None or (grid.width, grid.height) == size


def test_a_built_in_name_may_carry_a_size_and_a_seed():
    assert pl.load_map("Caves:60x40:7").digest == pl.generate_map("caves", 60, 40, 7).digest
    for name, cause in (
        ("caves:big", "WIDTHxHEIGHT"),
        ("cave", "'caves'"),
        ("hub:5x5", "24"),
        ("hub:99999x99999", "limits"),
    ):
        with pytest.raises(pl.InputError, match=cause):
            pl.load_map(name)


@pytest.mark.parametrize("yaw", [0.0, 1.56])
def test_world_positions_land_on_the_right_cells_both_ways(yaw):
    grid = pl.Grid(drawn("@@@@@@", "......", "......", "......").free, resolution=0.5, origin=(10.0, 20.0, yaw))

    def world(right, up):
        return [10 + right * math.cos(yaw) - up * math.sin(yaw), 20 + right * math.sin(yaw) + up * math.cos(yaw)]

    for cell, point in (((0, 3), world(0.25, 0.25)), ((5, 0), world(2.75, 1.75)), ((4, 1), world(2.25, 1.25))):
        assert grid.frame.to_world(cell) == pytest.approx(point)
        assert grid.frame.to_cells(point) == pytest.approx(cell)
    scenario = pl.Scenario(map=grid, units="metres", pursuers={"start": [world(0.25, 0.25)]})
    assert pl.simulate(scenario).trace.pursuers[0].tolist() == [[0, 3]]
    with pytest.raises(pl.InputError, match="in a wall"):
        pl.simulate(scenario.with_settings({"pursuers.start": [world(0.25, 1.75)]}))


@pytest.mark.filterwarnings("ignore::pursuitlab.MapWarning")
@pytest.mark.parametrize("cell_size", [0.1, 0.125, 0.15, 0.22])
def test_a_coarse_cell_is_free_exactly_when_all_that_it_covers_is(cell_size):
    fine = pl.Grid(cluttered(0, 41, 30, 0.03).free, resolution=0.05, origin=(1.0, -2.0, 0.7))
    coarse = prepare(fine, cell_size)
    offsets = np.stack(np.meshgrid(*[np.linspace(-0.499, 0.499, 12)] * 2), axis=-1).reshape(-1, 2)
    for y, x in np.ndindex(coarse.free.shape):
        covered = np.floor(fine.frame.to_cells(coarse.frame.to_world(offsets + np.array([x, y]))) + 0.5).astype(int)
        assert coarse.free[y, x] == all(fine.is_free(*cell) for cell in covered)
    assert coarse.resolution == cell_size


@pytest.mark.filterwarnings("ignore::pursuitlab.MapWarning")
@pytest.mark.parametrize("clearance", [0.6, 1.5, 2.3])
def test_clearance_is_the_distance_from_a_centre_to_the_nearest_wall(clearance):
    grid = cluttered(1, 30, 24, 0.02)
    walls = np.argwhere(~np.pad(grid.free, 1)) - 1
    gaps = [np.hypot(*np.maximum(np.abs(walls - cell) - 0.5, 0).T).min() for cell in np.ndindex(grid.free.shape)]
    assert np.array_equal(prepare(grid, clearance=clearance).free.ravel(), np.array(gaps) >= clearance)


@pytest.mark.parametrize("setting", [{"cell_size": 2}, {"clearance": 1}])
def test_closing_a_passage_is_warned_of(setting):
    room = "......@@......"
    with pytest.warns(pl.MapWarning, match="closes a passage and splits the main region into 2"):
        prepare(drawn(*[room] * 3, "." * 14, *[room] * 4), **setting)


@pytest.mark.filterwarnings("error")
def test_coarsening_that_keeps_the_region_whole_is_silent_and_bad_sizes_are_refused():
    grid = drawn(*["." * 8] * 8)
    assert prepare(grid, cell_size=2).free_cells == 16
    for setting, cause in (
        ({"cell_size": 0.5}, "finer"),
        ({"cell_size": 9}, "no free cell"),
        ({"clearance": 5}, "no free cell"),
    ):
        with pytest.raises(pl.InputError, match=cause):
            prepare(grid, **setting)
