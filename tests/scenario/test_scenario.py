import contextlib

import numpy as np
import pytest
from helpers import drawn, game_of, small_scenario
from hypothesis import given, settings
from hypothesis import strategies as st
from saved_as import SAVED_AS, SPLICES

import pursuitlab as pl
from pursuitlab.scenario.advice import cost_advice
from pursuitlab.scenario.arena import Arena

TEXT = """map = "plans/Café floor.txt"
seed = 3

[pursuers]
count = 2
strategy = "MTRA"
speed = [1.5, 2]
capture_radius = { min = 1, max = 2.5 }
start = { center = [1, 1], radius = 1 }

[evaders]
start = [[5, 0], [5, 2], [4, 2]]
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "plans").mkdir()
    (tmp_path / "plans/Café floor.txt").write_text("......\n...#..\n......\n")
    return tmp_path


def load(folder, content):
    (folder / "s.toml").write_bytes(content.encode() if isinstance(content, str) else content)
    return pl.Scenario.load(folder / "s.toml")


@pytest.mark.parametrize("saved", SAVED_AS)
def test_a_scenario_reads_the_same_however_it_was_saved(folder, saved):
    scenario = load(folder, SAVED_AS[saved](TEXT))
    assert (scenario.seed, scenario.pursuers.strategy, scenario.evaders.count) == (3, "mtra", 3)
    assert game_of(scenario).speeds.tolist() == [1.5, 2]


@pytest.mark.parametrize("path", ["'plans\\Café floor.txt'", '"PLANS/cafe\u0301 FLOOR.TXT"'])
def test_paths_from_other_systems_are_found(folder, path):
    assert (
        Arena(load(folder, TEXT.replace('"plans/Café floor.txt"', path).replace("[pursuers]", "[Pursuers]"))).grid.width
        == 6
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (TEXT, " \n", "the file is empty"),
        ("count = 2", "cuont = 2", "pursuers: unknown key 'cuont'; did you mean 'count'"),
        ("seed = 3", "k2 = 3", r"belongs under \[sensor\]"),
        ("seed = 3", "seed = -1", "seed: must be greater"),
        ("seed = 3", "version = 2", "upgrade"),
        ("seed = 3", "clearance = 0,5", "decimal point"),
        ("seed = 3", "samples = 100000", "samples: must be less"),
        ("seed = 3", "max_steps = 0", "max_steps"),
        ("seed = 3", 'units = "metres"', "set resolution"),
        ("seed = 3", "[sensor]\nk2 = nan", "sensor.k2: must be a finite"),
        ("seed = 3", "[sensor]\nk2 = 0", "sensor.k2"),
        ("plans/Café", "C:\\Users\\me", "backslash"),
        ("plans/Café", "plans\\t", "backslash"),
        ('"MTRA"', "mtra", "quotes"),
        ('"MTRA"', '"mrta"', "did you mean 'mtra'"),
        ("count = 2", "count = -1", "pursuers.count"),
        ("count = 2", "count = true", "pursuers.count"),
        ("count = 2", "count = 3", "speed lists 2 values, but count is 3"),
        ("count = 2", "known_start = true", "known_start needs"),
        ("[1.5, 2]", "[1,5, 2,5]", "decimal commas"),
        ("[1.5, 2]", "[1,5, 2]", "decimal commas"),
        ("[1.5, 2]", "[\n2, # the quick one\n1,5,\n]", "decimal commas"),
        ("[1.5, 2]", "-2", "positive"),
        ("[1.5, 2]", "nan", "positive"),
        ("max = 2.5", "max = 0.5", "above max"),
        ("radius = 1 ", "radious = 1 ", "did you mean 'radius'"),
        ("center = [1, 1]", "center = [50, 1]", "no free cell lies within"),
        ("[5, 0]", "[1, 5]", r"outside .* the swap \(5, 1\) is free"),
        ("[5, 0]", "[3, 1]", r"evaders.start\[0\] \(3, 1\) is in a wall; the nearest free cell is \(3, 0\)"),
        ("[evaders]", "[evaders]\nspeed = 2", "metres"),
    ],
)
def test_bad_settings_are_refused_with_file_place_and_cure(folder, old, new, cause):
    with pytest.raises(pl.InputError, match=f"s.toml: ?.*{cause}|s.toml, line.*{cause}"):
        Arena(load(folder, TEXT.replace(old, new)))


def test_a_row_and_column_start_in_a_wall_suggests_the_swap_and_the_nearest_cell():
    with pytest.raises(pl.InputError, match=r"in a wall; .* swap \(2, 0\) is free; the nearest free cell is \(0, 1\)"):
        pl.simulate(pl.Scenario(map=drawn("...", "...", "@@."), pursuers={"start": [[0, 2]]}))


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, 220), st.integers(0, 9), SPLICES), max_size=3))
def test_any_file_gives_a_scenario_or_an_input_error(folder, edits):
    content = TEXT.encode()
    for start, length, insert in edits:
        content = content[:start] + insert + content[start + length :]
    with contextlib.suppress(pl.InputError):
        assert Arena(load(folder, content)).deal(0).game.pursuer_count >= 1


def test_starts_and_first_beliefs():
    grid = drawn(*["....@......"] * 5)

    def deal(**teams):
        return Arena(pl.Scenario(map=grid, **teams)).deal(0)

    assert len(deal().game.evader_priors[0]) == 30  # the largest region
    disk = {"center": [1, 2], "radius": 1}
    around = deal(pursuers={"start": disk}, evaders={"start": disk | {"outside": True}})
    assert (len(around.game.pursuer_priors[0]), len(around.game.evader_priors[0])) == (5, 15)
    assert set(around.pursuer_cells) <= set(around.game.pursuer_priors[0])
    assert len(deal(evaders={"start": [[0, 0]]}).game.evader_priors[0]) == 20
    assert deal(evaders={"start": [[1, 0]], "known_start": True}).game.evader_priors[0].tolist() == [1]
    for pursuers in ([[9, 0]], {"center": [9, 0], "radius": 1}):
        with pytest.raises(pl.InputError, match="out of every pursuer's reach"):
            deal(pursuers={"start": pursuers}, evaders={"start": [[0, 0]]})


def test_the_defaults():
    game = game_of(pl.Scenario(pursuers={"count": 400}))
    assert (game.speeds.min(), game.speeds.max()) == pytest.approx((1.6, 2.4), abs=0.02)
    assert (game.capture_radii.min(), game.capture_radii.max()) == pytest.approx((2, 4), abs=0.05)
    assert (game.evader_count, game.samples, game.evader_sigma, set(game.epsilon)) == (5, 64, 0.3, {0.05, 0.25})
    assert Arena(pl.Scenario()).max_steps == 600
    assert Arena(pl.Scenario(map=drawn("." * 2001))).max_steps == 3000


def test_metres_give_the_same_chase_as_the_equivalent_cells():
    in_cells = small_scenario(pursuers__speed=2.0, pursuers__capture_radius=3.0)
    in_metres = small_scenario(
        units="meters", resolution=0.25, evaders__speed=0.5, pursuers__speed=1.0, pursuers__capture_radius=0.75
    )
    first, second = pl.simulate(in_cells), pl.simulate(in_metres)
    assert np.array_equal(first.trace.pursuers, second.trace.pursuers)
    assert (second.summary()["step_seconds"], second.summary()["total_seconds"]) == (0.5, first.total_time / 2)
    assert "total_seconds" not in first.summary()


def test_a_resolved_scenario_plays_the_same_episode_again():
    episode = pl.simulate(small_scenario(), 6)
    assert pl.simulate(pl.Scenario(**episode.trace.scenario)) == episode


def test_size_limits_and_advice():
    huge = pl.load_map(np.ones((700, 700), bool))
    with pytest.raises(pl.InputError, match="set cell_size"):
        Arena(pl.Scenario(map=huge, pursuers={"count": 500}))
    assert "--set cell_size=0.25" in cost_advice(pl.Scenario(), pl.Grid(huge.free, resolution=0.05))
    assert cost_advice(pl.Scenario(), pl.load_map("caves")) is None


@pytest.mark.parametrize(
    ("settings", "slip"),
    [
        ({"sensor": {"shadowing": 9}}, "sensor.shadowing has no effect.*rssi"),
        ({"sensor": {"model": "rssi", "k2": 0.1}}, "sensor.k2 has no effect"),
        ({"resolution": 0.2, "pursuers": {"speed": 0.3}}, "slower than the evaders.*metres"),
        ({"resolution": 0.2, "units": "metres", "pursuers": {"speed": 1.5}, "evaders": {"speed": 2}}, "slower"),
        ({"map": pl.Grid(np.ones((5, 5), bool), unknown_cells=3), "unknown": "free"}, "already loaded"),
    ],
)
def test_a_likely_slip_gets_a_warning(settings, slip):
    with pytest.warns(UserWarning, match=slip):
        Arena(pl.Scenario(**{"map": "rooms:48x36"} | settings))


def test_the_names_of_a_plugins_options_keep_their_case():
    changed = pl.Scenario().with_settings({"Sensor.Model": "mine:Radio", "SENSOR.Options.txPower": 3})
    assert changed.sensor.options == {"txPower": 3}


@pytest.mark.parametrize("given", ["rooms", "office.yaml", {"map": "rooms"}, np.ones((3, 3), bool)], ids=range(4))
def test_a_map_given_as_a_scenario_is_told_where_it_goes(given):
    with pytest.raises(pl.InputError, match="--map"):
        pl.simulate(given)
