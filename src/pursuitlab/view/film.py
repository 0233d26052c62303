"""Frames into GIF and MP4 files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path

import numpy as np
from matplotlib.colors import to_rgb
from PIL import Image

from pursuitlab.errors import RunError, missing_extra
from pursuitlab.view.scene import Scene
from pursuitlab.view.style import COLOURS, FLOOR, INK, WALL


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
    first.save(path, "GIF", save_all=True, append_images=rest, duration=durations if rest else 1500, loop=0)


def write_mp4(pictures: Iterator[Image.Image], path: Path, fps: float) -> None:
    try:
        import imageio_ffmpeg
    except ImportError:
        raise missing_extra("MP4", "video") from None
    first = next(pictures)
    size = (first.width // 2 * 2, first.height // 2 * 2)  # H.264 takes only even sizes
    try:
        with closing(
            imageio_ffmpeg.write_frames(str(path.absolute()), size, fps=fps, quality=7, macro_block_size=2)
        ) as writer:
            writer.send(None)
            for picture in chain([first], pictures):
                writer.send(picture.crop((0, 0, *size)).tobytes())
    except RuntimeError as error:
        raise RunError(f"ffmpeg could not write the film: {error}") from None


def _palette() -> Image.Image:
    """Ramps from the floor to each colour, from the walls to each, and between neighbouring colours' tints."""
    floor, wall, *hues = (np.array(to_rgb(name)) for name in (FLOOR, WALL, INK, *COLOURS))
    ramps = [np.linspace(floor, hue, 14) for hue in hues] + [np.linspace(wall, hue, 4)[:-1] for hue in hues]
    ramps += [np.linspace(floor, (a + b) / 2, 5)[1:-1] for index, a in enumerate(hues[1:]) for b in hues[2 + index :]]
    image = Image.new("P", (1, 1))
    image.putpalette(np.rint(255 * np.concatenate(ramps)).astype(np.uint8).tobytes())
    return image
