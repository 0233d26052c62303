import itertools
import math

import numpy as np
import pytest
import twins
from helpers import cluttered, drawn, free_cells

import pursuitlab as pl
from pursuitlab.fields import cache, movement, signal, theta


def tolerance(distance):
    return np.maximum(0.5, 0.005 * distance)


@pytest.mark.parametrize("seed", range(12))
def test_theta_star_matches_the_literal_twin(seed):
    grid = cluttered(seed, 40, 30, density=0.03 * seed) if seed % 3 else pl.generate_map("caves", 70, 50, seed)
    source = free_cells(grid)[7 * seed + 20]
    ours, literal = pl.geodesic_field(grid, source).distance, twins.theta_star(grid.free, source)
    reached = np.isfinite(literal)
    assert np.array_equal(np.isfinite(ours), reached)
    error = np.abs(ours[reached] - literal[reached])
    assert (error <= tolerance(literal[reached])).all()
    assert error.mean() < 0.02


@pytest.mark.parametrize("name", ["AR0414SR", "AR0701SR"])
def test_theta_star_matches_the_twin_on_the_papers_maps(shared, name):
    grid = pl.load_map(shared / f"maps/movingai/{name}.map")
    source = free_cells(grid)[5000]
    literal = twins.theta_star(grid.free, source)
    reached = np.isfinite(literal)
    assert (
        np.abs(pl.geodesic_field(grid, source).distance[reached] - literal[reached]) <= tolerance(literal[reached])
    ).all()


@pytest.mark.parametrize(
    ("name", "scen"),
    [
        ("arena", "arena.map.scen"),
        ("maze-32-32-2", "maze-32-32-2-even-1.scen"),
        ("AR0414SR-512", "AR0414SR-512.map.scen"),
    ],
)
def test_theta_star_lies_between_the_straight_line_and_the_grid_optimum(shared, name, scen):
    grid = pl.load_map(shared / f"maps/movingai/{name}.map")
    rows = (shared / "maps/movingai" / scen).read_text().splitlines()[1:]
    assert len(rows) > 100
    for row in rows[:: len(rows) // 100]:
        x, y, to_x, to_y, optimum = map(float, row.split()[-5:])
        length = pl.geodesic_field(grid, (x, y)).distance[int(to_y), int(to_x)]
        assert math.hypot(to_x - x, to_y - y) - 1e-3 <= length <= optimum + 0.01


@pytest.mark.parametrize("seed", range(4))
def test_paths_are_clear_as_long_as_stated_and_start_along_the_heading(seed):
    grid = cluttered(seed, density=0.15)
    source = free_cells(grid)[150]
    field = pl.geodesic_field(grid, source)
    for x, y in free_cells(grid):
        path = field.path((x, y))
        if len(path) < 2:
            assert (x, y) == source or (np.isinf(field.distance[y, x]) and tuple(field.came_from[y, x]) == (-1, -1))
            assert not field.heading[y, x].any()
            continue
        assert all(twins.sees(grid.free, *a, *b) for a, b in itertools.pairwise(path))
        assert sum(map(math.dist, path, path[1:])) == pytest.approx(field.distance[y, x], rel=1e-5)
        assert tuple(field.came_from[y, x]) == path[-2]
        assert field.heading[y, x] == pytest.approx(np.subtract(path[1], source) / math.dist(path[1], source))


def test_open_ground_gives_straight_lines_along_rows_longer_than_one_run():
    y, x = np.mgrid[:9, :700]
    distance = pl.geodesic_field(pl.load_map(np.ones((9, 700), bool)), (3, 4)).distance
    assert distance == pytest.approx(np.hypot(x - 3, y - 4), rel=1e-6)


def test_no_path_through_a_diagonal_gap():
    assert np.isinf(pl.geodesic_field(drawn(".@", "@."), (0, 0)).distance[1, 1])
    assert np.isinf(pl.geodesic_field(drawn("...@", "..@.", ".@..", "@..."), (0, 0)).distance[3, 3])


def test_a_corner_is_not_cut():
    assert pl.geodesic_field(drawn(".@", ".."), (0, 0)).distance[1, 1] == 2


@pytest.mark.parametrize(("seed", "density"), [(0, 0.02), (1, 0.08), (2, 0.3)])
def test_line_of_sight_is_symmetric_and_matches_exact_geometry(seed, density, rng):
    grid = cluttered(seed, density=density)
    cells, walls = free_cells(grid), [(int(x), int(y)) for y, x in np.argwhere(~grid.free)]
    outcomes = set()
    for count, (a, b) in enumerate(rng.integers(len(cells), size=(4000, 2))):
        start, end = cells[a], cells[b]
        seen = pl.line_of_sight(grid, start, end)
        assert seen == pl.line_of_sight(grid, end, start) == twins.sees(grid.free, *start, *end)
        if count < 150:
            assert seen == (not any(twins.touches(start, end, wall) for wall in walls))
        outcomes.add(seen)
    assert outcomes == {True, False}


@pytest.mark.parametrize("seed", range(6))
def test_signal_distance_is_the_exact_integral(seed):
    grid = cluttered(seed, 31, 22, density=0.1 + 0.12 * seed)
    cells = free_cells(grid)
    for source in (cells[0], cells[len(cells) // 2], cells[-1]):
        ours = pl.signal_distance(grid, source, obstacle_factor=4.0)
        exact = [twins.exact_signal_distance(grid.free, source, cell, 4.0) for cell in cells]
        assert ours[grid.free] == pytest.approx(exact, rel=1e-6, abs=1e-5)
    graph = cache.fields_of(grid).graph
    rays = signal.paths_between(graph, np.array([graph.size - 1]), np.arange(graph.size))
    assert rays.effective(4.0)[0] == pytest.approx(exact, rel=1e-12)


def test_signal_distance_matches_dense_sampling():
    grid = pl.generate_map("hub", 90, 70)
    cells = free_cells(grid)
    ours = pl.signal_distance(grid, cells[100])
    for x, y in cells[::23]:
        assert ours[y, x] == pytest.approx(twins.sampled_signal_distance(grid.free, cells[100], (x, y), 3), abs=0.05)


@pytest.mark.parametrize("source", [(1, 0), (5, 5), (-1, 0), (float("nan"), 0), (1, 2, 3), "here"])
def test_a_bad_source_is_refused(source):
    for function in (pl.geodesic_field, pl.signal_distance):
        with pytest.raises(pl.InputError, match="source"):
            function(drawn(".@", ".."), source)


@pytest.mark.parametrize("density", [0.05, 0.2, 0.35])
def test_a_few_distances_equal_the_whole_field_whether_it_is_cached_or_not(density, rng):
    cache.shared_cache.cache_clear()
    fields = cache.fields_of(cluttered(3, 60, 40, density))
    for source in rng.choice(fields.graph.size, 100, replace=False):
        cells = rng.integers(fields.graph.size, size=rng.integers(1, 5))
        cut_short = fields.distances(source, cells)
        whole = fields.geodesic(source).distance[cells]
        assert np.array_equal(cut_short, whole)
        assert np.array_equal(fields.distances(source, cells), whole)


def test_a_small_cache_keeps_to_its_bound_and_returns_what_a_search_would(monkeypatch, rng):
    small, searches, search = cache.FieldCache(0.2), [], theta.search
    monkeypatch.setattr(cache, "shared_cache", lambda: small)
    monkeypatch.setattr(theta, "search", lambda graph, cell: searches.append(cell) or search(graph, cell))
    fields = cache.fields_of(cluttered(0, 60, 40, 0.1))
    graph = fields.graph
    for cell in rng.integers(40, size=600) * 50:
        assert np.array_equal(fields.geodesic(cell).distance, theta.unpack(graph, cell, search(graph, cell)).distance)
        assert np.array_equal(fields.paths(np.array([cell])).wall[0], signal.wall_lengths(graph, cell))
    assert 40 < len(searches) < 550
    assert small.trees.words.nbytes + small.walls.words.nbytes <= 0.2e6


def test_a_pursuer_slides_along_a_wall_and_never_crosses_it():
    free = np.pad(drawn(".....", "@@@@@", ".....").free, 1)
    assert movement.slide(free, 0.0, 0.0, 1.5, 0.25) == (1.5, 0.25)
    assert movement.slide(free, 0.0, 0.0, 2.0, 3.0) == pytest.approx((2.0, 0.5), abs=1e-3)
    assert movement.slide(free, 0.0, 0.0, 0.0, 50.0)[1] < 0.5
    assert max(movement.slide(np.pad(drawn(".@", "@.").free, 1), 0.0, 0.0, 1.0, 1.0)) < 0.5
