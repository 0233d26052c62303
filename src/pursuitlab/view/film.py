"""Frames into GIF and MP4 files."""

import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import IO, cast

import numpy as np
from matplotlib.colors import to_rgb
from PIL import Image

from pursuitlab.errors import RunError, missing_extra
from pursuitlab.io.files import buffered
from pursuitlab.view.scene import Scene
from pursuitlab.view.style import COLOURS, FLOOR, INK, SIGHT, WALL


def frames(scene: Scene, steps: Sequence[int], progress: Callable[[int, int], None] | None) -> Iterator[Image.Image]:
    for done, step in enumerate(steps, 1):
        yield scene.picture(step)
        if progress:
            progress(done, len(steps))


def write_gif(pictures: Iterator[Image.Image], path: Path, fps: float) -> None:
    """One palette serves all frames, so that still areas neither flicker nor cost bytes. The last frame lingers."""
    palette = _palette()
    first, *rest = (picture.quantize(palette=palette, dither=Image.Dither.NONE) for picture in pictures)
    durations = [round(1000 / fps)] * len(rest) + [1500]
    with buffered(path) as stream:
        first.save(stream, "GIF", save_all=True, append_images=rest, duration=durations if rest else 1500, loop=0)


def write_mp4(pictures: Iterator[Image.Image], path: Path, fps: float) -> None:
    try:
        import imageio_ffmpeg
    except ImportError:
        raise missing_extra("MP4", "video") from None
    first = next(pictures)
    size = (first.width // 2 * 2, first.height // 2 * 2)  # H.264 takes only even sizes
    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError as error:
        raise RunError(f"ffmpeg could not write the film: {error}") from None
    source = ["-f", "rawvideo", "-pix_fmt", "rgb24", "-s", f"{size[0]}x{size[1]}", "-r", f"{fps:g}", "-i", "-"]
    target = ["-vcodec", "libx264", "-pix_fmt", "yuv420p", "-crf", "15", str(path.absolute())]
    # imageio-ffmpeg's own writer ignores how ffmpeg exits, and some versions of ffmpeg exit with 0 after an error.
    with tempfile.TemporaryFile() as log:
        command = [program, "-y", "-v", "error", *source, *target]
        with (
            subprocess.Popen(command, 0, stdin=subprocess.PIPE, stdout=log, stderr=log) as ffmpeg,
            suppress(BrokenPipeError),
        ):
            for picture in chain([first], pictures):
                cast(IO[bytes], ffmpeg.stdin).write(picture.crop((0, 0, *size)).tobytes())
        log.seek(0)
        said = " ".join(log.read(400).decode(errors="replace").split())
    if ffmpeg.returncode or said:
        cause = signal.strsignal(-ffmpeg.returncode) if ffmpeg.returncode < 0 else said or f"status {ffmpeg.returncode}"
        raise RunError(f"ffmpeg could not write the film ({cause}); any older file is unchanged")


def _palette() -> Image.Image:
    """Ramps from the floor to each colour, from the walls to each, and between neighbouring colours' tints."""
    floor, wall, *hues = (np.array(to_rgb(name)) for name in (FLOOR, WALL, INK, *COLOURS))
    ramps = [np.linspace(floor, hue, 14) for hue in hues] + [np.linspace(wall, hue, 4)[:-1] for hue in hues]
    ramps += [np.linspace(floor, (a + b) / 2, 5)[1:-1] for index, a in enumerate(hues[1:]) for b in hues[2 + index :]]
    ramps.append(np.linspace(floor, to_rgb(SIGHT), 11)[1:4])
    image = Image.new("P", (1, 1))
    image.putpalette(np.rint(255 * np.concatenate(ramps)).astype(np.uint8).tobytes())
    return image
