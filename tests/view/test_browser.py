"""The replay page and the study report in real Chromium."""

import made_up
import numpy as np
import pytest
from browsing import DRAWN
from helpers import small_scenario

import pursuitlab as pl
from pursuitlab.view import page as page_module
from pursuitlab.view.style import COLOURS

HOSTILE = "</script><b>x"


@pytest.fixture
def visit(browser):
    """Opens files, and fails the test if any logged an error or asked for anything but itself."""
    troubles, pages = [], []

    def visit(path, **options):
        page = browser.new_page(**options)
        pages.append(page)
        page.on(
            "console",
            lambda message: (
                message.type in ("error", "warning")
                and "willReadFrequently" not in message.text
                and troubles.append(message.text)
            ),
        )
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on(
            "request",
            lambda request: request.url.startswith((path.as_uri(), "data:", "blob:")) or troubles.append(request.url),
        )
        page.goto(path.as_uri())
        if page.locator("#play").count():
            page.wait_for_function("window.player")
            page.evaluate(DRAWN)
        return page

    yield visit
    for page in pages:
        page.close()
    assert troubles == []


@pytest.fixture(scope="module")
def episodes():
    return [
        pl.simulate(small_scenario(name=HOSTILE, map="caves:70x50"), 4, strategy) for strategy in ("ttra", "fanout")
    ]


@pytest.fixture
def replay(episodes, tmp_path):
    pl.write_replay([episode.trace for episode in episodes], tmp_path / "replay.html")
    return tmp_path / "replay.html"


def picture(page):
    page.evaluate(DRAWN)
    return page.evaluate("document.querySelector('.frame canvas').toDataURL()")


def scrub(page, step):
    page.locator("#scrub").fill(str(step))
    page.evaluate(DRAWN)


def test_scrubbing_puts_the_agents_where_the_traces_say(visit, replay, episodes):
    page = visit(replay)
    for step in (0, 5, max(episode.steps for episode in episodes)):
        scrub(page, step)
        for index, trace in enumerate(episode.trace for episode in episodes):
            now, drawn = min(step, trace.steps), page.evaluate(f"player.stages[{index}].drawn")
            origin, unit = np.array(
                page.evaluate(f"[[0, 0], [1, 1]].map(player.camera.projection(player.stages[{index}].canvas))")
            )
            for team in ("pursuers", "evaders"):
                assert (drawn[team] - origin) / (unit - origin) == pytest.approx(getattr(trace, team)[now], abs=1e-3)
            x, y = drawn["evaders"][1]
            pixel = page.evaluate(
                f"[...player.stages[{index}].canvas.getContext('2d').getImageData({x}, {y}, 1, 1).data]"
            )
            assert pixel[:3] == pytest.approx(list(bytes.fromhex(COLOURS[1][1:])), abs=25)
            assert f"{trace.captured_at(now).sum()} of 2 caught" in page.locator(".status").nth(index).inner_text()


@pytest.mark.parametrize("budget", [4_000_000, 20_000])
def test_the_page_holds_the_traces_beliefs_thinned_to_fit(visit, episodes, tmp_path, monkeypatch, budget):
    monkeypatch.setattr(page_module, "_BELIEF_BYTES", budget)
    trace = episodes[0].trace
    pl.write_replay(trace, tmp_path / "one.html")
    page = visit(tmp_path / "one.html")
    every = page.evaluate("player.recordings[0].beliefEvery")
    cells = page.evaluate(f"[...player.recordings[0].belief('pursuers', 1, {every}).cells]")
    slot = every * 5 + 2 + 1
    assert cells == trace.belief_cells[trace.belief_starts[slot] : trace.belief_starts[slot + 1]].tolist()
    assert (every > 1) == (budget < 100_000)


def test_every_switch_changes_the_picture(visit, replay):
    page = visit(replay)
    scrub(page, 0)
    seen = [picture(page)]
    for act in (
        lambda: page.select_option("#focus", "1"),
        lambda: page.click("[data-view=evaders]"),
        lambda: page.keyboard.press("3"),
        lambda: page.click("#theme"),
        lambda: page.keyboard.press("+"),
        lambda: (
            page.mouse.move(200, 300),
            page.mouse.wheel(0, -300),
            page.wait_for_function("player.camera.zoom > 1.5"),
        ),
        lambda: (page.mouse.down(), page.mouse.move(260, 340), page.mouse.up()),
        lambda: page.keyboard.press("ArrowRight"),
    ):
        act()
        seen.append(picture(page))
    assert [seen.index(each) for each in seen] == list(range(len(seen)))


def test_play_pause_and_picking_an_agent(visit, replay):
    page = visit(replay)
    x, y = page.evaluate("player.stages[0].drawn.pursuers[2]")
    page.locator(".frame canvas").first.click(position={"x": x, "y": y})
    assert page.evaluate("[player.state.view, player.state.focus]") == ["evaders", 2]
    for key in "]] ":
        page.keyboard.press(key)
    page.wait_for_function("player.state.time === player.last && !player.playing")
    assert page.input_value("#speed") == "60"
    assert "caught E" in "".join(page.locator(".event").all_inner_texts())


def test_names_stay_text_and_a_dark_phone_needs_no_sideways_scrolling(visit, replay):
    page = visit(replay, viewport={"width": 360, "height": 700}, color_scheme="dark")
    assert page.inner_text("h1") == HOSTILE
    assert page.evaluate("[document.documentElement.scrollWidth, document.documentElement.dataset.theme]") == [
        360,
        "dark",
    ]


def test_an_episode_shows_itself_in_a_notebook(visit, episodes, tmp_path):
    (tmp_path / "notebook.html").write_text(f"<link rel=icon href=data:,>{episodes[0]._repr_html_()}")
    inside = visit(tmp_path / "notebook.html").frame_locator("iframe")
    assert inside.locator(".strategy").inner_text() == "ttra"


def test_a_replay_in_metres_opens_on_formed_beliefs_and_counts_seconds(visit, tmp_path):
    trace = pl.simulate(pl.Scenario(resolution=0.5, units="metres"), 0).trace
    pl.write_replay(trace, tmp_path / "metres.html")
    page = visit(tmp_path / "metres.html")
    step = page.evaluate("player.state.time")
    assert np.nanmean(trace.tracking_error[step, :5]) < 0.7 * trace.tracking_error[0, :5].mean()
    assert page.inner_text("#clock").startswith(f"{step / 2:.1f} s of")
    assert "in metres" in page.inner_text("#chart-title")


def test_the_report(visit, tmp_path):
    study = pl.Study(
        name=HOSTILE,
        scenarios=[small_scenario(name=HOSTILE)],
        strategies=["nna", "ttra"],
        runs=2,
        sweep={"sensor.k2": [0.1, 0.3]},
    )
    pl.run_study(study, tmp_path, workers=1)
    pl.write_report(tmp_path)
    page = visit(tmp_path / "report.html", viewport={"width": 360, "height": 700})
    assert (page.inner_text("h1"), page.locator("td").first.inner_text(), page.locator("b").count()) == (
        HOSTILE,
        HOSTILE,
        0,
    )
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_page_of_the_papers_set_up_is_under_5_mb(shared, tmp_path):
    pl.write_replay(pl.simulate(shared / "scenarios/AR0701SR.toml").trace, tmp_path / "replay.html")
    assert (tmp_path / "replay.html").stat().st_size < 5_000_000


def test_a_calibration_and_a_tracked_walk_open_and_play(visit, tmp_path):
    survey = made_up.write(tmp_path / "survey.csv", made_up.rows(made_up.walk(made_up.SWEEP)))
    site = pl.calibrate(survey, made_up.write_map(tmp_path), "rssi", tmp_path)["site"]
    assert visit(tmp_path / "calibration.html").locator("figure img").count() == 3
    table = [[*row, HOSTILE] for row in made_up.rows(made_up.walk(made_up.LOOP[:2]))]
    log = made_up.write(tmp_path / "walk.csv", table, [*made_up.COLUMNS, "target"])
    pl.track(site, log, tmp_path)
    page, last = visit(tmp_path / "replay.html"), list(pl.follow(site, log))[-1]
    page.keyboard.press("End")
    page.evaluate(DRAWN)
    assert f"radius {last.radius95:.2f} m, error" in page.inner_text("#status")
    assert page.locator("#focus option").all_text_contents() == ["All targets", HOSTILE]


def test_the_page_shows_what_the_cameras_see(visit, tmp_path):
    trace = pl.simulate(small_scenario(sensor__model="camera", sensor__field_of_view=120), 2).trace
    pl.write_replay(trace, tmp_path / "page.html")
    page, step = visit(tmp_path / "page.html"), int(trace.detections[trace.detections[:, 1] < 3][0, 0])
    page.wait_for_function("window.player")
    page.evaluate(f"player.seek({step})")
    page.evaluate(DRAWN)
    seen = trace.observation(step)
    for look, position, heading, expected in zip(
        page.evaluate("player.stages[0].looks"), seen.positions, seen.headings, seen.detections, strict=True
    ):
        assert look["pose"] == pytest.approx([*position, heading], abs=1e-4)
        assert np.reshape(look["seen"], (-1, 2)) == pytest.approx(expected.positions, abs=1e-4)
    assert page.get_by_text("in a camera's view").is_visible()
