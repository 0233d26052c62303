"""Opening NumPy's files without trusting them."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from pursuitlab.errors import InputError
from pursuitlab.io.files import check_file


def read_npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """The shape and type that a `.npy` stream claims, read without allocating the array."""
    read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(stream)
    return shape, dtype


def check_unpacked_size(file: Path, what: str, limit: int) -> None:
    """Both the archive's and the arrays' own headers may claim any size."""
    with zipfile.ZipFile(file) as archive:
        total = sum(member.file_size for member in archive.infolist())
        for member in archive.infolist():
            if total <= limit and member.filename.endswith(".npy"):
                with archive.open(member) as stream:
                    shape, kind = read_npy_header(stream)
                total += max(0, math.prod(shape) * kind.itemsize - member.file_size)
    if total > limit:
        raise InputError(f"{file}: the {what} unpacks to {total:,} bytes; the limit is {limit:,}")


@contextmanager
def open_archive(file: Path, what: str, version: int, limit: int, writer: str) -> Iterator[Any]:
    """One of our `.npz` files. Nothing in it is unpickled, and any error in the block is reported as damage."""
    check_file(file, limit)
    try:
        check_unpacked_size(file, what, limit)
        with np.load(file, allow_pickle=False) as archive:
            if not 1 <= (found := int(archive["format_version"])) <= version:
                raise InputError(
                    f"{file}: the {what} has format version {found}, and this release reads up to version {version}; "
                    "if that is newer, upgrade pursuitlab"
                )
            yield archive
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, NumPy and json each have their own kinds
        raise InputError(f"{file}: not a {what}, or a damaged one ({error}); write it again with {writer}") from None
