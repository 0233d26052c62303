"""A quick picture of the present state, for the RL environment's `rgb_array`."""

import numpy as np
from PIL import Image, ImageDraw

from pursuitlab.sim.world import World
from pursuitlab.view.style import FLOOR, INK, WALL, colour

_PIXELS = 600


def snapshot(world: World) -> np.ndarray:
    """(H, W, 3) bytes."""
    free = world.game.grid.free
    scale = max(1, _PIXELS // max(free.shape))
    image = Image.new("RGB", (free.shape[1] * scale, free.shape[0] * scale), WALL)
    image.paste(FLOOR, mask=Image.fromarray(free).resize(image.size, Image.Resampling.NEAREST))
    draw = ImageDraw.Draw(image)
    for index, (x, y) in enumerate((world.evaders + 0.5) * scale):
        draw.ellipse((x - 5, y - 5, x + 5, y + 5), None if world.captured[index] else colour(index), colour(index))
    for (x, y), reach in zip((world.pursuers + 0.5) * scale, world.game.capture_radii * scale):
        draw.ellipse((x - reach, y - reach, x + reach, y + reach), outline=INK)
        draw.regular_polygon((x, y, 6), 3, fill=INK)
    return np.array(image)
