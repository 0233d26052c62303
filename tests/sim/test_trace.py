import io
import zipfile

import numpy as np
import pytest
import validator
from helpers import STORED, small_scenario

import pursuitlab as pl
from pursuitlab.scenario.arena import Arena
from pursuitlab.sim.match import Match


@pytest.fixture
def saved(tmp_path):
    pl.simulate(small_scenario(), 1).trace.save(tmp_path / "trace.npz")
    return tmp_path / "trace.npz"


def test_numpy_alone_reads_a_trace(saved):
    with np.load(saved) as trace:
        steps = len(trace["assignment"])
        assert trace["format_version"] == 1
        assert (trace["pursuers"].shape, trace["evaders"].shape) == ((steps + 1, 3, 2), (steps + 1, 2, 2))
        assert trace["pursuers"].dtype == trace["evaders"].dtype == np.float64
        assert validator.faults(dict(trace)) == []


def test_a_trace_of_no_steps_survives_saving(tmp_path):
    pl.simulate(small_scenario(pursuers__capture_radius=500)).trace.save(tmp_path / "trace.npz")
    assert pl.Trace.load(tmp_path).capture_steps.tolist() == [0, 0]


@pytest.mark.parametrize("name", ["rooms:48x36", "rooms:130x100"])
def test_stored_beliefs_are_close_to_the_real_ones(name):
    scenario = small_scenario(map=name, max_steps=1)
    match, trace = Match(Arena(scenario), 0), pl.simulate(scenario).trace
    graph, seen = match.game.graph, match.world.observe()
    match.pursuers.act(seen[0])
    match.evaders.act(seen[1])
    for stored, real in (
        (trace.belief(0, evader=1), match.tracker.beliefs[1]),
        (trace.belief(0, pursuer=2), match.evaders.beliefs[2]),
    ):
        assert np.abs(stored[trace.free] - real.dense(graph.size)).sum() / 2 < (0.02 if "48" in name else 0.2)
    real = match.tracker.beliefs[1]
    error = real.mass @ np.hypot(*(graph.positions(real.cells) - trace.evaders[0, 1]).T)
    assert trace.tracking_error[0, 1] == pytest.approx(error, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 3}, "upgrade"),
        ({"speeds": np.ones(9)}, "damaged"),
        ({"capture_steps": np.array([1, 9999])}, "capture_steps"),
        ({"scenario": "{}"}, "damaged"),
        ({"scenario": np.array([print], object)}, "pickle"),
    ],
)
def test_a_wrong_trace_is_refused(saved, change, cause):
    np.savez(saved, **dict(np.load(saved)) | change)
    with pytest.raises(pl.InputError, match=cause):
        pl.Trace.load(saved)


def test_damage_anywhere_gives_the_trace_or_an_input_error(saved, rng):
    whole, original, refused = saved.read_bytes(), pl.Trace.load(saved), 0
    for place in rng.integers(len(whole), size=150):
        saved.write_bytes(whole[:place] + (bytes([whole[place] ^ 0x55]) + whole[place + 1 :]) * bool(place % 4))
        try:
            assert np.array_equal(pl.Trace.load(saved).pursuers, original.pursuers)
        except pl.InputError:
            refused += 1
    assert refused > 100


def test_a_trace_that_claims_terabytes_is_refused(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with zipfile.ZipFile(tmp_path / "trace.npz", "w") as archive:
        archive.writestr("free.npy", header.getvalue())
    with pytest.raises(pl.InputError, match="unpacks to 8,000,000,000,000"):
        pl.Trace.load(tmp_path)


def test_a_version_1_trace_opens_and_the_papers_strategy_still_plays_it():
    trace = pl.Trace.load(STORED / "v1")
    again = pl.simulate(pl.Scenario(**trace.scenario)).trace
    assert trace.steps > 10
    assert again.capture_steps.tolist() == trace.capture_steps.tolist()
    assert again.pursuers == pytest.approx(trace.pursuers, abs=1e-4)
    assert trace.belief(5, evader=0).sum() == pytest.approx(1, abs=0.1)
