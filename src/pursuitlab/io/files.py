"""Finding, decoding and safely writing users' files."""

import codecs
import errno
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pursuitlab.errors import InputError

StrPath = str | os.PathLike[str]

IMAGE_SUFFIXES = (".png", ".pgm", ".pbm", ".ppm", ".pnm", ".bmp", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".webp")
MAP_SUFFIXES = (".map", ".yaml", ".yml", ".npy", ".npz", *IMAGE_SUFFIXES)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def cache_folder() -> Path:
    """Where compiled kernels and downloaded maps are kept between runs."""
    if chosen := os.environ.get("PURSUITLAB_CACHE"):
        return Path(chosen).expanduser()
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return Path(base) / "pursuitlab"


def locate(name: StrPath, folder: Path | None = None) -> Path:
    """The file that `name` means, relative to `folder`.

    A path written on Windows or macOS may use backslashes, other letter case or decomposed accents. These are
    forgiven when the exact path does not exist and just one file fits.
    """
    text = os.fspath(name)
    if any(character < " " for character in text):
        raise InputError(
            f"the path {text!r} holds a control character; between double quotes a backslash starts an escape, "
            "so write forward slashes or use single quotes"
        )
    exact = (folder or Path()) / os.path.expanduser(text)
    if os.path.exists(exact):
        return exact
    found = Path()
    for part in ((folder or Path()) / text.replace("\\", "/")).parts:
        if os.path.exists(found / part):
            found /= part
            continue
        try:
            fits = [entry for entry in found.iterdir() if _folded(entry.name) == _folded(part)]
        except OSError:
            return exact
        if len(fits) != 1:
            return exact
        found = fits[0]
    return found


def _folded(name: str) -> str:
    from unicodedata import normalize

    return normalize("NFC", name).casefold()


def check_file(path: Path, limit: int) -> None:
    """Refuse what is missing, is no ordinary file, or holds more than `limit` bytes."""
    if not os.path.exists(path):
        raise InputError(f"{path}: no such file")
    if not path.is_file():
        raise InputError(f"{path}: not a file")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: no permission to read it")
    if (size := path.stat().st_size) > limit:
        raise InputError(f"{path}: the file has {size:,} bytes; the limit is {limit:,}")


def encoding_of(head: bytes) -> str:
    """By a text's byte-order mark or, without one, by the zero bytes of UTF-16."""
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    if len(head) > 1 and (head[0] == 0) != (head[1] == 0):
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8"


def read_text(path: Path, limit: int) -> str:
    """A text file's content with LF line ends, from UTF-8, UTF-16 or UTF-32."""
    check_file(path, limit)
    return decoded(path.read_bytes(), path)


def decoded(data: bytes, path: StrPath) -> str:
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not {encoding.upper()} text; save the file as UTF-8") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def make_folder(folder: Path) -> None:
    """Create an output folder, or say why it cannot be one."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{folder}: a file is in the way; name a folder") from None
    except PermissionError:
        raise InputError(f"{folder}: no permission to create this folder") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path that becomes `path` only if the block succeeds, so a failure never harms an older file."""
    make_folder(path.parent)
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file")
    scratch = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix.lower()}")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
            error.filename = str(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def buffered(path: Path) -> Iterator[io.BytesIO]:
    """A stream for an image encoder. Given a real file, Pillow does not notice a last write that falls short."""
    yield (stream := io.BytesIO())
    path.write_bytes(stream.getvalue())
