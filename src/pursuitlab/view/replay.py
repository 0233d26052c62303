"""One door from traces to a page, a film or a picture."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from pursuitlab.errors import InputError, brief, suggestion
from pursuitlab.io.files import StrPath, locate, replacing
from pursuitlab.live.record import FILE_NAME, read_record
from pursuitlab.sim.trace import Trace

VIEWS = ("pursuers", "evaders", "truth")
_SUFFIXES = (".html", ".gif", ".mp4", ".png")


def write_replay(
    traces: Trace | StrPath | Sequence[Trace | StrPath],
    out: StrPath,
    *,
    step: int | None = None,
    view: str = "pursuers",
    every: int = 1,
    fps: float = 10,
    width: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """Write one trace, or two of the same map side by side. The suffix of `out` picks .html, .gif, .mp4 or .png.

    A PNG shows `step`, or else the whole paths. A film has a frame for `every` steps. `view` says whose beliefs to
    show, and `width` is that of each map in pixels. The record of a live run also makes a page.
    """
    path, view = Path(out), view.lower()
    suffix = path.suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"{path}: the name must end in {', '.join(_SUFFIXES)}")
    if view not in VIEWS:
        raise InputError(f"unknown view {brief(view)}; {suggestion(view, VIEWS)}")
    if not (every >= 1 and 0.1 <= fps <= 50 and (width is None or 200 <= width <= 4000)):
        raise InputError("every must be 1 or more, fps from 0.1 to 50, and width from 200 to 4000")
    if record := _record_among(traces):
        if suffix != ".html":
            raise InputError(f"{path}: the record of a live run makes a page, so the name must end in .html")
        from pursuitlab.view.track_page import write_track_page

        frames, told = read_record(record)
        return write_track_page(frames, path, frames.name, {"warnings": told})
    shown = _load(traces)
    last = max(trace.steps for trace in shown)
    if step is not None and (suffix != ".png" or not 0 <= step <= last):
        raise InputError(f"step is for a .png, and must be from 0 to {last}")
    with replacing(path) as scratch:
        if suffix == ".html":
            from pursuitlab.view.page import replay_page

            scratch.write_text(replay_page(shown, view), "utf-8")
            return
        from pursuitlab.view import film, scene

        if suffix == ".png":
            scene.Scene(shown, view, width or 1200).picture(step).save(scratch)
        else:
            write = film.write_gif if suffix == ".gif" else film.write_mp4
            steps = [*range(0, last, every), last]
            write(film.frames(scene.Scene(shown, view, width or 640), steps, progress), scratch, fps)


def _record_among(traces: Trace | StrPath | Sequence[Trace | StrPath]) -> Path | None:
    given = traces[0] if isinstance(traces, list | tuple) and len(traces) == 1 else traces
    if not isinstance(given, str | os.PathLike):
        return None
    file = locate(given)
    if (file / FILE_NAME).is_file() and not (file / "trace.npz").exists():
        return file / FILE_NAME
    return file if file.suffix.lower() == ".jsonl" else None


def _load(traces: Trace | StrPath | Sequence[Trace | StrPath]) -> list[Trace]:
    given = list(traces) if isinstance(traces, Sequence) and not isinstance(traces, str) else [traces]
    if len(given) not in (1, 2):
        raise InputError(f"give one trace, or two to compare, not {len(given)}")
    for trace in given:
        if not isinstance(trace, Trace | str | os.PathLike):
            raise InputError(f"expected a trace, such as episode.trace, or its file; not {type(trace).__name__}")
        if not isinstance(trace, Trace) and Path(trace).suffix.lower() in _SUFFIXES:
            raise InputError(f"{trace}: this is a replay; name the trace.npz that it was made from")
    loaded = [trace if isinstance(trace, Trace) else Trace.load(trace) for trace in given]
    if not np.array_equal(loaded[0].free, loaded[-1].free):
        raise InputError(
            f"the traces are of different maps ({loaded[0].name} and {loaded[1].name}); replay them one at a time"
        )
    return loaded
