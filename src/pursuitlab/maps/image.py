"""Reading a picture's pixels as brightness and opacity."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from pursuitlab.arrays import Bools, Floats
from pursuitlab.errors import InputError
from pursuitlab.io import limits
from pursuitlab.io.files import check_file
from pursuitlab.maps.grid import check_size

_FORMATS = ("PNG", "PPM", "BMP", "JPEG", "GIF", "TIFF", "WEBP")


class Pixels(NamedTuple):
    grey: Floats  # 0 (black) to 255 (white); the mean of red, green and blue
    opaque: Bools
    luma: Floats | None = None  # by Rec. 601, if any pixel has a colour


def read_pixels(path: Path) -> Pixels:
    check_file(path, limits.MAX_MAP_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # check_size is stricter
            with Image.open(path, formats=_FORMATS) as image:
                check_size(image.width, image.height, path)
                return _pixels(image, path)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"{path}: the image is past the limit of {limits.MAX_CELLS:,} pixels") from None
    except Exception as error:  # Pillow's decoders raise many kinds on damaged data
        raise InputError(f"{path}: not a readable image ({error}); save it as PNG or PGM") from None


def _pixels(image: Image.Image, path: Path) -> Pixels:
    if image.mode == "F":
        raise InputError(f"{path}: floating-point pixels have no fixed white; save the image with 8 or 16 bits")
    if image.mode.startswith("I"):  # 16 bits, which Pillow's conversions would clip
        values = np.asarray(image)
        if values.min() < 0 or values.max() > 65535:
            raise InputError(f"{path}: the pixels have more than 16 bits; save the image with 8 or 16")
        return Pixels(values / 257.0, values != image.info.get("transparency", -1))
    colours = np.asarray(image.convert("RGBA"))
    red, green, blue, alpha = np.moveaxis(colours, 2, 0)
    luma = None
    if (red != green).any() or (green != blue).any():  # in the whole numbers of GraphicsMagick, which Nav2 calls
        luma = (
            (306 * red.astype(np.uint32) + 601 * green.astype(np.uint32) + 117 * blue.astype(np.uint32)) >> 10
        ) / 1.0
    return Pixels(colours[..., :3].sum(axis=2, dtype=np.uint16) / 3.0, alpha == 255, luma)
