import imageio_ffmpeg
import numpy as np
import pytest
from helpers import cli, small_scenario
from PIL import Image

import pursuitlab as pl


@pytest.fixture(scope="module")
def trace():
    return pl.simulate(small_scenario(max_steps=6), 1).trace


def test_films_have_a_frame_for_each_step(trace, tmp_path):
    told = []
    pl.write_replay(trace, tmp_path / "a.GIF", progress=lambda *counts: told.append(counts))
    pl.write_replay([trace, trace], tmp_path / "a.mp4", every=4, width=301)
    assert (Image.open(tmp_path / "a.GIF").n_frames, told[-1]) == (7, (7, 7))
    assert imageio_ffmpeg.count_frames_and_secs(tmp_path / "a.mp4")[0] == 3


def test_stills_differ_by_step_and_view(trace, tmp_path):
    seen = set()
    for options in (
        {},
        {"step": 0},
        {"step": 6},
        {"step": 3},
        {"step": 3, "view": "evaders"},
        {"step": 3, "view": "truth"},
    ):
        pl.write_replay(trace, tmp_path / "a.png", width=400, **options)
        seen.add(np.asarray(Image.open(tmp_path / "a.png")).tobytes())
    assert len(seen) == 6


def test_the_command_sets_two_traces_side_by_side(trace, tmp_path):
    trace.save(tmp_path / "trace.npz")
    assert (
        cli(
            "replay", tmp_path, tmp_path / "trace.npz", "--out", tmp_path / "a.png", "--step", 2, "--width", 300
        ).returncode
        == 0
    )
    assert Image.open(tmp_path / "a.png").width == 600


def test_an_episode_of_no_steps_can_be_shown(tmp_path):
    instant = pl.simulate(small_scenario(pursuers__capture_radius=500)).trace
    for name in ("a.html", "a.gif", "a.png"):
        pl.write_replay(instant, tmp_path / name)
        assert (tmp_path / name).stat().st_size > 1000


def test_bad_requests_leave_an_older_file_alone(trace, tmp_path):
    (tmp_path / "a.png").write_text("older")
    other = pl.simulate(small_scenario(map="hub:40x40", max_steps=1)).trace
    for traces, name, options, cause in [
        (trace, "a.png", {"step": 7}, "from 0 to 6"),
        (trace, "a.png", {"view": "evader"}, "'evaders'"),
        (trace, "a.avi", {}, "must end in"),
        (trace, "a.gif", {"every": 0}, "every"),
        ([trace, other], "a.png", {}, "different maps"),
        ([trace] * 3, "a.png", {}, "or two"),
    ]:
        with pytest.raises(pl.InputError, match=cause):
            pl.write_replay(traces, tmp_path / name, **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["older"]
