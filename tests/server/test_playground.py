"""The playground, driven as a user would in real Chromium."""

import json
import math
import re
import signal
import subprocess
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from browsing import DRAWN, served
from helpers import COMMAND, EXAMPLES, cli
from PIL import Image
from playwright.sync_api import expect

import pursuitlab as pl

expect.set_options(timeout=120_000)
SCENARIO = """# My floor
map = "rooms:48x36"   # small
resolution = 0.5
units = "metres"

[pursuers]
# the two that we own
start = [[4.25, 4.25], [20.25, 4.25]]
speed = [1.5, 2.0]
strategy = "cordon"

[evaders]
start = [[20.25, 14.25]]

[sensor]
model = "camera"
reach = 6
"""
HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    (folder / "floor.toml").write_text(SCENARIO)
    (folder / "trap.py").write_text("open('sprung', 'w').close()\n")
    (folder / "secret.map").write_text("." * 30 + "\n")
    with served("floor.toml", cwd=folder) as (process, address):
        yield process, address, folder


@pytest.fixture
def page(browser, server):
    """It fails the test on any script error, dialog or request to elsewhere."""
    page, troubles, origin = browser.new_page(viewport={"width": 1366, "height": 800}), [], server[1].split("?")[0]
    page.on("pageerror", lambda error: troubles.append(str(error)))
    page.on("dialog", lambda dialog: troubles.append(dialog.message))
    page.on(
        "request", lambda request: request.url.startswith((origin, "data:", "blob:")) or troubles.append(request.url)
    )
    page.goto(server[1])
    expect(page.locator("#members button")).to_have_count(3)
    yield page
    page.close()
    assert troubles == []


def on_screen(page, position):
    page.evaluate(DRAWN)
    x, y = page.evaluate(f"player.camera.projection(player.stages[0].canvas)({list(position)})")
    box = page.locator("main canvas").bounding_box()
    return box["x"] + x, box["y"] + y


def exported(page, button, folder):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    download.value.save_as(path := folder / download.value.suggested_filename)
    return path


def scenario_now(page, folder):
    return pl.Scenario.load(exported(page, "Export scenario", folder))


def drop(page, **files):
    """Write `map__yaml` for `map.yaml`."""
    given = [
        {"name": name.replace("__", "."), "mimeType": "text/plain", "buffer": data} for name, data in files.items()
    ]
    page.set_input_files("#files", given)


def test_a_map_is_chosen_or_dropped_and_gives_its_coordinates(page, tmp_path):
    page.select_option("#built-in", label="Warehouse")
    expect(page.locator("#title")).to_have_text("warehouse")
    drop(page, flat__yaml=(EXAMPLES / "site/flat.yaml").read_bytes())
    expect(page.locator("#map-error")).to_contain_text("drop 'flat.pgm' on the page too")
    drop(page, flat__pgm=(EXAMPLES / "site/flat.pgm").read_bytes())
    expect(page.locator("#title")).to_have_text("flat")
    page.mouse.move(*on_screen(page, (10, 7)))
    shown = [float(number) for number in re.findall(r"-?[\d.]+", page.locator("#pointer").inner_text())]
    assert shown == pytest.approx(pl.load_map(EXAMPLES / "site/flat.yaml").frame.to_world([10, 7]), abs=0.05)
    Image.fromarray(np.pad(np.full((300, 500), 255, np.uint8), 10)).save(tmp_path / "plan.png")
    drop(page, plan__png=(tmp_path / "plan.png").read_bytes())
    expect(page.locator("#resolution-error")).to_contain_text("guess")
    assert pl.Arena(scenario_now(page, tmp_path)).grid.free_cells <= 20_000
    text = "type octile\nheight 2\nwidth 30\nmap\n" + ("." * 30 + "\n") * 2
    page.evaluate(
        """text => { const dataTransfer = new DataTransfer(); dataTransfer.items.add(new File([text], "yard.map"));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true })); }""",
        text,
    )
    expect(page.locator("#title")).to_have_text("yard")


def test_members_are_placed_dragged_and_turned_with_coverage_following_and_undone(page, tmp_path):
    share = page.locator("main .strategy")
    page.get_by_role("button", name="Add camera").click()
    page.mouse.click(*on_screen(page, (8, 8)))
    expect(page.locator("#members [aria-pressed=true]")).to_have_text("camera 1")
    x, y = on_screen(page, (8, 8))
    before = share.inner_text()
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(*on_screen(page, (8, 27)), steps=3)
    expect(share).not_to_have_text(before)  # the button is still down
    page.mouse.up()
    page.evaluate("editor.queue")
    x, y = on_screen(page, (8, 27))
    page.mouse.move(x + 30, y)
    page.mouse.down()
    page.mouse.move(x, y - 60, steps=2)
    page.mouse.up()
    page.get_by_role("button", name="Add robot").click()
    page.mouse.click(*on_screen(page, (0, 8)))  # in a wall
    now = scenario_now(page, tmp_path)
    assert (now.stations[0].position, now.stations[0].heading) == ([4.25, 4.25], 90)
    assert (now.pursuers.start[2], now.pursuers.speed) == ([1.25, 13.75], [1.5, 2.0, 2.0])
    for _ in range(4):
        page.get_by_role("button", name="Undo").click()
    assert exported(page, "Export scenario", tmp_path).read_text() == SCENARIO
    page.get_by_role("button", name="Redo").click()
    expect(page.locator("#members button")).to_have_count(4)


def test_it_works_by_keyboard_and_fits_a_phone(page, tmp_path):
    page.get_by_role("button", name="Add intruder").press("Enter")
    expect(page.locator("#members [aria-pressed=true]")).to_have_text("X1")
    page.locator("#members button").first.focus()
    for key in ("ArrowRight", "ArrowRight", "ArrowUp", "q", "q", "Tab", "Delete"):
        page.keyboard.press(key)
    now = scenario_now(page, tmp_path)
    assert (now.pursuers.start, now.pursuers.heading, now.evaders.count) == ([[5.25, 4.75]], [30], 2)
    trace = pl.simulate(now.with_settings({"max_steps": 1})).trace
    assert trace.observation(0).headings == pytest.approx([-math.pi / 6])
    page.keyboard.press("Control+z")
    expect(page.locator("#members button")).to_have_count(4)
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_settings_are_checked_beside_their_field_and_a_new_scale_keeps_the_places(page, tmp_path):
    reach = page.get_by_label("Sight")
    reach.fill("-3")
    reach.press("Enter")
    expect(page.locator("[data-field='sensor.reach'] .error")).to_contain_text("must be greater")
    reach.fill("9")
    reach.press("Enter")
    expect(reach).to_have_attribute("aria-invalid", "false")
    page.get_by_label("Metres a pixel").fill("1")
    now = scenario_now(page, tmp_path)
    assert (now.sensor.reach, now.pursuers.start[0]) == (9, [8.5, 8.5])


def test_a_chase_is_the_one_that_run_plays_from_the_exported_file_with_its_comments(page, tmp_path):
    page.get_by_label("View angle").fill("120")
    page.get_by_role("button", name="Watch a chase").click()
    expect(page.locator("main .status")).to_contain_text("done at")
    page.get_by_role("button", name="Pause").or_(page.get_by_role("button", name="Play", exact=True)).click()
    page.locator("#scrub").fill("3")
    expect(page.locator("#clock")).to_contain_text("step 3")
    expect(page.locator("#play")).to_have_text("Play")
    file = exported(page, "Export scenario", tmp_path)
    assert (file.name, file.read_text()) == ("floor.toml", SCENARIO + "field_of_view = 120\n")
    done = cli("run", file, "--json", "--out", tmp_path / "run")
    assert page.evaluate("player.recordings[0].captureSteps") == json.loads(done.stdout)["capture_steps"]
    arrays = "Object.entries(player.recordings[0].arrays).map(([name, values]) => [name, [...values].join()]).sort()"
    streamed = page.evaluate(arrays)
    for replay in (exported(page, "Export replay", tmp_path), tmp_path / "run/replay.html"):
        other = page.context.browser.new_page()
        other.goto(replay.as_uri())
        other.wait_for_function("window.player?.source")
        for (name, ours), (_, theirs) in zip(streamed, other.evaluate(arrays), strict=True):
            assert np.fromstring(ours, sep=",") == pytest.approx(
                np.fromstring(theirs, sep=","), abs=1e-3, nan_ok=True
            ), name
        other.close()


def test_an_intruder_is_steered_by_the_arrows_and_by_a_click(page):
    page.get_by_label("Robots (m/s)").fill("0.01")
    page.get_by_role("button", name="Be the intruder").click()
    expect(page.locator("#hint")).to_contain_text("You are X0")
    where = "player.recordings[0].position('evaders', 0, 1e9)"

    def wait_until(condition):
        ends = time.monotonic() + 60
        while not condition(page.evaluate(where)):
            assert time.monotonic() < ends
            page.wait_for_timeout(50)

    assert page.evaluate(where) == [40, 7]
    page.keyboard.down("ArrowLeft")
    wait_until(lambda place: place[0] <= 37)
    page.keyboard.up("ArrowLeft")
    assert page.evaluate(where)[1] == 7
    page.mouse.click(*on_screen(page, (42, 4)))
    wait_until(lambda place: place == [42, 4])


def test_both_questions_are_answered_and_can_be_cancelled(page, server, tmp_path):
    study = page.locator("#study")
    study.get_by_label("Runs of each").fill("5000")
    study.get_by_role("button", name="How many robots?").click()
    expect(study.locator(".doing")).to_contain_text(re.compile(r"[1-9]\d* of 20000"))
    jobs = psutil.Process(server[0].pid).children(recursive=True)
    study.get_by_role("button", name="Cancel").click()
    expect(study.locator(".answer")).to_have_text("Cancelled.")
    assert jobs and all_end(jobs)
    study.get_by_label("Runs of each").fill("2")
    study.get_by_label("Most robots").fill("2")
    study.get_by_role("button", name="How many robots?").click()
    expect(study.locator(".bar")).to_have_count(2)
    expect(study.locator(".answer")).to_contain_text("It takes 1")
    assert "How many robots on rooms?" in exported(page, "Export report", tmp_path).read_text()
    sweep = page.locator("#sweep")
    sweep.get_by_role("button", name="Sweep it for certain").click()
    expect(sweep.locator(".doing")).to_contain_text("best so far")
    sweep.get_by_role("button", name="Keep the best so far").click()
    expect(sweep.locator(".answer")).to_contain_text("can sweep this floor for certain. From (4.25, 4.25)")
    page.keyboard.press("End")
    expect(page.locator("main .status")).to_have_text("Now: nobody can be left.")
    assert exported(page, "Export routes", tmp_path).read_text().startswith("time,robot,x,y,yaw")


def all_end(processes):
    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    ends = time.monotonic() + 30
    while any(map(alive, processes)) and time.monotonic() < ends:
        time.sleep(0.05)
    return not any(map(alive, processes))


def test_nothing_is_served_without_the_token_or_to_another_host_or_origin(page, server):
    address = server[1]
    bare, token = address.split("?")
    assert [each.laddr.ip for each in psutil.Process(server[0].pid).net_connections() if each.status == "LISTEN"] == [
        "127.0.0.1"
    ]
    assert page.request.post(f"{bare}first?{token}").status == 200
    for path in ("", "?token=", f"?{token}x", "first", "nothing", "?token=%C3%A9"):
        assert (page.request.get(bare + path).status, page.request.post(bare + path).status) == (403, 403)
    for headers in (
        {"Host": "example.org"},
        {"Host": "127.0.0.1.example.org"},
        {"Origin": "http://example.org"},
        {"Origin": "null"},
    ):
        assert page.request.post(f"{bare}first?{token}", headers=headers).status == 403
    assert page.goto(bare).status == 403


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('pursuers.strategy = "trap:Team"', "cannot load 'trap:Team'"),
        ('[EVADERS]\nPolicy = "trap:Team"', "cannot load 'trap:Team'"),
        ('evaders.sensor.actual.model = "trap:Sensor"', "cannot load 'trap:Sensor'"),
        ('sensor = { model = "rssi", actual = { radio_map = "secret.map" } }', "cannot load 'secret.map'"),
        ('pursuers.routes = "secret.map"', "cannot load 'secret.map'"),
        ('map = "secret.map"', "drop 'secret.map'"),
        ('map = "FOLDER/secret.map"', "drop 'secret.map'"),
        ('source = "FOLDER/floor.toml"', "unknown key 'source'"),
    ],
)
def test_a_dropped_scenario_loads_no_plugin_and_names_no_file(page, server, text, cause):
    drop(page, other__toml=text.replace("FOLDER", str(server[2])).encode())
    expect(page.locator("#map-error")).to_contain_text(cause)
    assert not (server[2] / "sprung").exists()


def test_a_dropped_yaml_names_no_file_and_an_upload_stays_in_its_folder(page, server):
    text = (EXAMPLES / "site/flat.yaml").read_text()
    Image.new("L", (40, 40), 255).save(server[2] / "private.png")
    drop(page, sly__yaml=text.replace("flat.pgm", str(server[2] / "private.png")).encode())
    expect(page.locator("#map-error")).to_contain_text("drop 'private.png' on the page too")
    bare, token = server[1].split("?")
    stored = page.request.post(f"{bare}upload?{token}&name={server[2] / 'planted.map'}", data="...")
    assert (stored.json(), (server[2] / "planted.map").exists()) == ({"name": "planted.map"}, False)


def test_a_large_upload_is_refused_at_once_and_names_stay_text(page, server, tmp_path):
    (tmp_path / "huge.png").write_bytes(bytes((32 << 20) + 1))
    page.set_input_files("#files", tmp_path / "huge.png")
    expect(page.locator("#map-error")).to_contain_text("up to 32 MB")
    address = urlsplit(server[1])
    for claim, status in (({"Content-Length": str(1 << 40)}, 413), ({"Transfer-Encoding": "chunked"}, 411)):
        with closing(HTTPConnection(address.netloc, timeout=30)) as connection:
            connection.request("POST", f"/upload?{address.query}&name=a.png", headers=claim)  # and no body follows
            assert connection.getresponse().status == status
    drop(
        page,
        named__toml=f'name = "{HOSTILE}"\n{SCENARIO}[[stations]]\nname = "{HOSTILE}"\nposition = [5, 5]\n'.encode(),
    )
    expect(page.locator("#title")).to_have_text(HOSTILE)
    expect(page.locator("#members button").last).to_have_text(HOSTILE)
    assert page.locator("img").count() == 0


def test_ctrl_c_ends_the_server_and_its_jobs_and_leaves_no_files(browser, tmp_path):
    with served(env={"TMPDIR": str(tmp_path)}) as (server, address):
        page = browser.new_page()
        page.goto(address)
        expect(page.locator("#members button")).to_have_count(3)
        page.get_by_label("Runs of each").fill("5000")
        page.get_by_role("button", name="How many robots?").click()
        expect(page.locator("#study .doing")).to_contain_text(re.compile(r"[1-9]\d* of"))
        jobs = psutil.Process(server.pid).children(recursive=True)
        server.send_signal(signal.SIGINT)
        assert (server.wait(30), all_end(jobs), list(Path(tmp_path).glob("pursuitlab-*"))) == (0, True, [])
        expect(page.locator("#study > .error")).to_contain_text("stopped")
        page.close()


def test_a_live_plan_is_shown_read_only_and_goes_on_when_the_page_closes(browser, tmp_path):
    (tmp_path / "floor.toml").write_text(SCENARIO)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*COMMAND, "plan", tmp_path / "floor.toml", "--serve"], text=True, **pipes) as planner:

        def step(time):
            request = {"positions": [[4.25, 4.25], [20.25, 4.25]], "detections": [[[6, 5, 0]], []], "time": time}
            print(json.dumps(request), file=planner.stdin, flush=True)
            return json.loads(planner.stdout.readline())

        address, page = planner.stderr.readline().strip(), browser.new_page()
        page.goto(address)
        expect(page.locator("main .strategy")).to_contain_text("Waiting")
        reply = step(0)
        expect(page.locator("main .strategy")).to_have_text("Live.")
        shown = page.evaluate("player.source.moments.at(-1)")
        assert [robot[1:3] for robot in shown["robots"]] == [[8, 27], [40, 27]]
        assert shown["beliefs"][0]["radius"] * 0.5 == pytest.approx(reply["evaders"][0]["radius95"])
        assert page.request.post(address.replace("?", "scene?")).status == 404
        page.close()
        assert step(0.5)["step"] == 1
