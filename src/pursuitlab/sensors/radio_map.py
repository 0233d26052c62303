"""What a survey found at each place beyond the path-loss law, and the file that holds it."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from pursuitlab.arrays import Floats
from pursuitlab.io import limits
from pursuitlab.io.archives import open_archive
from pursuitlab.io.files import replacing

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class RadioMaps:
    """Rasters in the world's frame, so that they hold for any cell size. Row 0 has the least y."""

    names: tuple[str, ...]
    corner: Floats  # (x, y) of entry [0, 0], in metres
    spacing: float
    correction: Floats  # (receivers, rows, columns): added to the law's mean
    doubt: Floats  # likewise: the deviation that is added to the noise where the survey did not reach
    spread: float  # the deviation of what the maps explain; a receiver with no map has that much more drift

    def at(self, name: str, points: Floats) -> tuple[Floats, Floats]:
        """One receiver's correction and doubt at (n, 2) points, by bilinear interpolation."""
        from scipy.ndimage import map_coordinates

        index, where = self.names.index(name), ((points - self.corner) / self.spacing).T[::-1]
        correction, doubt = (
            map_coordinates(rasters[index], where, order=1, mode="nearest") for rasters in (self.correction, self.doubt)
        )
        return correction, doubt

    @cached_property
    def digest(self) -> str:
        head = repr((self.names, self.corner.tolist(), self.spacing, self.spread, self.correction.shape))
        return hashlib.sha256(head.encode() + self.correction.tobytes() + self.doubt.tobytes()).hexdigest()

    def save(self, path: Path) -> None:
        with replacing(path) as scratch, scratch.open("wb") as stream:
            np.savez_compressed(
                stream,
                format_version=FORMAT_VERSION,
                names=np.array(self.names, str),
                corner=self.corner,
                spacing=self.spacing,
                correction=self.correction,
                doubt=self.doubt,
                spread=self.spread,
            )

    @classmethod
    def load(cls, path: Path) -> "RadioMaps":
        with open_archive(path, "radio map", FORMAT_VERSION, limits.MAX_MAP_BYTES, "`calibrate`") as archive:
            correction, doubt = (archive[name].astype(np.float32) for name in ("correction", "doubt"))
            corner, spacing, spread = (
                archive["corner"].astype(float),
                float(archive["spacing"]),
                float(archive["spread"]),
            )
            names = tuple(map(str, archive["names"]))
            if correction.ndim != 3 or not correction.size or doubt.shape != correction.shape or corner.shape != (2,):
                raise ValueError("its arrays have the wrong shapes")
            finite = all(np.isfinite(part).all() for part in (correction, doubt, corner, spacing, spread))
            if not (finite and spacing > 0 and len(names) == len(correction)):
                raise ValueError("it holds impossible values")
            return cls(names, corner, spacing, correction, doubt, spread)
