"""The commands and their flags. Each imports its work only when called, which keeps `--help` quick."""

import io
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from pursuitlab import __version__
from pursuitlab.errors import InputError, RunError

_PLAIN: dict[str, Any] = {"no_args_is_help": True, "rich_markup_mode": None, "pretty_exceptions_enable": False}
app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]}, **_PLAIN)
maps = typer.Typer(help="Inspect or download maps.", **_PLAIN)
app.add_typer(maps, name="map")

REQUIRED: Any = ...  # Typer's mark for an option that must be given
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Sets = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set any scenario key; may be repeated.")
]
Seed = Annotated[int | None, typer.Option(metavar="K", help="Fixes the starts, speeds, radii and noise.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="OURS=YOURS", help="Your log's name for a column, such as value=rssi."),
]
TimeUnit = Annotated[
    str | None, typer.Option(metavar="UNIT", help="Of the log's times: s, ms, us or ns. Dates need none.")
]
Keep = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Keep record.jsonl and replay.html here.")]
Serve = Annotated[bool, typer.Option("--serve", help="Show the run in a browser, at the address that is printed.")]
MapFrame = Annotated[str, typer.Option("--frame", metavar="NAME", help="The map's frame in ROS messages.")]
BaseFrame = Annotated[str, typer.Option(metavar="FRAME", help="A robot's body in tf; NAME stands for its name.")]
Truth = Annotated[
    str | None, typer.Option(metavar="FILE", help="True positions: a CSV file of time, target, x, y, or a bag's topic.")
]
Stations = Annotated[Path | None, typer.Option(metavar="FILE", help="Fixed sensors: a CSV file of name, x, y.")]
ValueUnit = Annotated[str | None, typer.Option(metavar="m|cm|mm", help="Of the log's ranges.")]


class _WithFileList(TyperCommand):
    """Typer's help gives an argument's Python type, which for a list of files means nothing to a user."""

    def get_help(self, ctx: Any) -> str:
        return super().get_help(ctx).replace("<list[Path]>", "<path> ...  ")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pursuitlab {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Multi-robot pursuit-evasion under uncertainty. Start with `pursuitlab serve` or `pursuitlab run`."""


@app.command()
def serve(
    scenario: Annotated[Path | None, typer.Argument(help="A TOML file to begin with.")] = None,
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="By default, any that is free.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Place robots on a map in your browser, and ask how many it takes."""
    from pursuitlab.cli.serve import serve_playground

    serve_playground(scenario, port, not no_browser)


@app.command()
def run(
    scenario: Annotated[Path | None, typer.Argument(help="A TOML file; flags override it.")] = None,
    map: Annotated[str | None, typer.Option(metavar="M", help="A map file, or caves, hub, rooms or warehouse.")] = None,
    pursuers: Annotated[int | None, typer.Option(metavar="N", help="How many pursuers (7).")] = None,
    evaders: Annotated[int | None, typer.Option(metavar="N", help="How many evaders (5).")] = None,
    strategy: Annotated[
        str | None,
        typer.Option(
            metavar="S", help="fanout (the default), cordon, fanout-max, ttra, mtra, mtra-printed, nna or module:name."
        ),
    ] = None,
    seed: Seed = None,
    max_steps: Annotated[int | None, typer.Option(metavar="N", help="Give up after this many steps.")] = None,
    sets: Sets = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write trace.npz, replay.html and paths.png here.")
    ] = None,
    json: Json = False,
) -> None:
    """Play one episode."""
    from pursuitlab.cli.episode import chosen_scenario, run_episode

    flags = {"map": map, "pursuers.count": pursuers, "evaders.count": evaders, "pursuers.strategy": strategy}
    run_episode(chosen_scenario(scenario, sets, flags | {"seed": seed, "max_steps": max_steps}), out, json)


@app.command()
def study(
    study: Annotated[str, typer.Argument(help="A TOML file, or a built-in study such as suite-v1, demo or paper.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the results are kept.")],
    runs: Annotated[int | None, typer.Option(metavar="N", help="Seeds for each setting.")] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local processes (as many as fit).")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    maps: Annotated[Path | None, typer.Option(metavar="DIR", help="Look here for the study's map files.")] = None,
    strategy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Add a strategy, such as mine:Team; may be repeated.")
    ] = None,
    policy: Annotated[str | None, typer.Option(metavar="NAME", help="Give every scenario these evaders.")] = None,
) -> None:
    """Run many paired episodes. Running it again resumes."""
    from pursuitlab.cli.studies import run_and_report

    run_and_report(study, out, runs, workers, scheduler, maps, strategy or [], policy)


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A study's --out folder.")]) -> None:
    """Write the tables and the report of a study's results so far."""
    from pursuitlab.cli.studies import show_report

    show_report(folder)


@app.command()
def clear(
    scenario: Annotated[Path, typer.Argument(help="A TOML file with a camera.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write routes.csv, routes.png and replay.html here.")],
    start: Annotated[
        str | None, typer.Option(metavar="X,Y", help="Where the robots set out; else as the pursuers.")
    ] = None,
    robots: Annotated[int | None, typer.Option(metavar="N", help="Use exactly this many, and not the fewest.")] = None,
    intruder_size: Annotated[float, typer.Option(metavar="D", help="Ignore gaps narrower than this.")] = 0,
    effort: Annotated[float, typer.Option(metavar="TIMES", help="Search longer; with inf, until Ctrl-C.")] = 1,
    sets: Sets = None,
    json: Json = False,
) -> None:
    """Plan a sweep that no intruder can slip past."""
    from pursuitlab.cli.clear import clear_floor
    from pursuitlab.cli.episode import chosen_scenario

    options = {"robots": robots, "intruder_size": intruder_size, "effort": effort}
    clear_floor(chosen_scenario(scenario, sets, {}), out, start, json, **options)


@app.command(cls=_WithFileList)
def replay(
    traces: Annotated[
        list[Path],
        typer.Argument(metavar="TRACE", help="trace.npz, record.jsonl or its folder; two traces play side by side."),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .html, .gif, .mp4 or .png.")],
    step: Annotated[int | None, typer.Option(metavar="N", help="PNG: this step instead of the whole paths.")] = None,
    view: Annotated[str, typer.Option(help="Whose beliefs to show: pursuers, evaders or truth.")] = "pursuers",
    every: Annotated[int, typer.Option(metavar="N", help="Film: a frame every N steps.")] = 1,
    fps: Annotated[float, typer.Option(metavar="N", help="Film: frames a second.")] = 10,
    width: Annotated[int | None, typer.Option(metavar="PIXELS", help="Film and PNG: the width of each map.")] = None,
) -> None:
    """Turn a trace into a page, a film or a picture."""
    from pursuitlab.cli.console import progress_bar
    from pursuitlab.view.replay import write_replay

    with progress_bar("frames") as progress:
        write_replay(traces, out, step=step, view=view, every=every, fps=fps, width=width, progress=progress)
    print(f"Wrote {out}")


@app.command()
def plan(
    scenario: Annotated[Path, typer.Argument(help="A TOML file.")],
    seed: Seed = None,
    sets: Sets = None,
    wheels: Annotated[bool, typer.Option("--wheels", help="Add each robot's forward speed and turn rate.")] = False,
    out: Keep = None,
    serve: Serve = False,
) -> None:
    """Plan live: observations in, commands out, as JSON Lines."""
    from pursuitlab.cli.episode import chosen_scenario, serve_plans
    from pursuitlab.cli.serve import watched

    chosen = chosen_scenario(scenario, sets, {"seed": seed})
    with watched(serve) as watcher:
        serve_plans(chosen, wheels, out, watcher)


@app.command()
def ros(
    context: typer.Context,
    scenario: Annotated[Path, typer.Argument(help="A TOML file in metres.")],
    robots: Annotated[
        str, typer.Option(metavar="NAME,NAME,...", help="The robots' namespaces; none for stations alone.")
    ] = "",
    live_map: Annotated[bool, typer.Option("--live-map", help="Take the map from /map.")] = False,
    stamped: Annotated[bool, typer.Option("--stamped", help="Send TwistStamped in place of Twist.")] = False,
    goals: Annotated[bool, typer.Option("--goals", help="Send goals for Nav2 in place of velocities.")] = False,
    rate: Annotated[float, typer.Option(metavar="HZ", min=1, max=200, help="Commands a second.")] = 20,
    pose_timeout: Annotated[
        float, typer.Option(metavar="SECONDS", min=0.02, max=60, help="A robot with an older pose stands.")
    ] = 1,
    frame: MapFrame = "map",
    seed: Seed = None,
    sets: Sets = None,
    out: Keep = None,
    base_frame: BaseFrame = "NAME/base_link",
    serve: Serve = False,
) -> None:
    """Drive robots as a ROS 2 node. ROS arguments follow --ros-args."""
    from pursuitlab.cli.episode import chosen_scenario
    from pursuitlab.cli.ros import run_node
    from pursuitlab.cli.serve import watched

    if not rate * pose_timeout > 0:
        raise InputError("--rate and --pose-timeout must be numbers")
    options = {"live_map": live_map, "stamped": stamped, "goals": goals, "rate": rate, "pose_timeout": pose_timeout}
    chosen = chosen_scenario(scenario, sets, {"seed": seed})
    frames = {"frame": frame.strip("/"), "base_frame": base_frame}
    with watched(serve) as watcher:
        run_node(chosen, robots, context.obj or [], out, watcher=watcher, **frames, **options)


@app.command(cls=_WithFileList)
def calibrate(
    surveys: Annotated[list[Path], typer.Argument(metavar="SURVEY", help="Logs or bags that hold the truth.")],
    map: Annotated[str | None, typer.Option(metavar="M", help="The site's map; without one, an open floor.")] = None,
    model: Annotated[str, typer.Option(metavar="rssi|range|camera", help="What the readings are.")] = REQUIRED,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write site.toml and calibration.html here.")] = REQUIRED,
    speed: Annotated[float | None, typer.Option(metavar="V", help="The target's top speed in m/s.")] = None,
    sets: Sets = None,
    columns: Columns = None,
    time_unit: TimeUnit = None,
    json: Json = False,
    truth: Truth = None,
    frame: MapFrame = "map",
    base_frame: BaseFrame = "NAME/base_link",
    stations: Stations = None,
    value_unit: ValueUnit = None,
) -> None:
    """Fit the sensor model to a survey."""
    from pursuitlab.cli.readings import calibrate_site, log_options

    options = log_options(
        columns, time_unit, truth, frame, base_frame=base_frame, stations=stations, value_unit=value_unit
    )
    calibrate_site(surveys, map, model, out, speed, sets or [], options, json)


@app.command()
def track(
    scenario: Annotated[Path, typer.Argument(help="A TOML file in metres, such as calibrate's site.toml.")],
    log: Annotated[Path, typer.Argument(help="The readings: a CSV file or a ROS 2 bag.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write estimates.csv and replay.html here.")],
    sets: Sets = None,
    columns: Columns = None,
    time_unit: TimeUnit = None,
    json: Json = False,
    truth: Truth = None,
    frame: MapFrame = "map",
    base_frame: BaseFrame = "NAME/base_link",
    stations: Stations = None,
    value_unit: ValueUnit = None,
) -> None:
    """Follow the targets of a log of real readings."""
    from pursuitlab.cli.episode import chosen_scenario
    from pursuitlab.cli.readings import log_options, track_log

    options = log_options(
        columns, time_unit, truth, frame, base_frame=base_frame, stations=stations, value_unit=value_unit
    )
    track_log(chosen_scenario(scenario, sets, {}), log, out, options, json)


@app.command()
def examples(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")]) -> None:
    """Write the example scenarios, studies, logs and scripts."""
    from pursuitlab.cli.examples import write_examples

    write_examples(folder)


@maps.command()
def info(
    map: Annotated[str, typer.Argument(help="A map file, a built-in name or a scenario.")],
    json: Json = False,
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the map with axes, to pick starts from.")
    ] = None,
    sets: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="cell_size, clearance, unknown, free_thresh, grey or resolution."
        ),
    ] = None,
) -> None:
    """Show a map's size, regions and resolution."""
    from pursuitlab.cli.maps import show_map

    show_map(map, sets or [], json, picture)


@maps.command()
def fetch(
    name: Annotated[str, typer.Argument(metavar="SET", help="A Moving AI set; the paper's maps are in bgmaps.")],
    url: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A mirror that holds SET/SET-map.zip.")] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", min=0.1, max=86400, help="Give up after this long.")
    ] = 120,
) -> None:
    """Download a set of maps to the cache, where studies find them."""
    from pursuitlab.maps.fetch import fetch_maps

    folder = fetch_maps(name, url, timeout)
    print(f"{len(list(folder.glob('*.map')))} maps are in {folder}")


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _without_ros_arguments(words: list[str]) -> tuple[list[str], list[str]]:
    """ROS's own run from each `--ros-args` to the next `--`, or to the end."""
    parts: tuple[list[str], list[str]] = [], []
    inside = False
    for word in words:
        inside |= word == "--ros-args" and "ros" in words
        parts[inside].append(word)
        inside &= word != "--"
    return parts


def main() -> None:
    """Run a command. Bad input exits 2 and any other failure 1, each with a message in place of a traceback."""
    warnings.showwarning = _show_warning
    if isinstance(sys.stdout, io.TextIOWrapper):  # users' names may hold letters that the terminal's encoding lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        ours, for_ros = _without_ros_arguments(sys.argv[1:])
        app(ours, prog_name="pursuitlab", obj=for_ros)
    except (InputError, RunError, OSError, MemoryError) as error:
        print(f"error: {str(error) or 'out of memory'}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
