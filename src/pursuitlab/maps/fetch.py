"""Downloading Moving AI map sets, and finding a map by its file name."""

import hashlib
import http.client
import io
import os
import re
import string
import time
import urllib.error
import urllib.parse
import urllib.request
import zipfile
import zlib
from pathlib import Path

from pursuitlab.errors import FetchError, InputError, brief
from pursuitlab.io.files import StrPath, cache_folder, replacing

BASE_URL = "https://movingai.com/benchmarks"
# SHA-256 of the paper's two maps in the bgmaps set, with LF line ends.
CHECKSUMS = {
    "AR0414SR.map": "4747432a2afd6c73d80deffe3e628db13c46078697ab1d88a23691d59c247878",
    "AR0701SR.map": "5f8e958e903e1fd97caa3dfde0083de40c8e0e813407d840559414edd14fc2b2",
}
MAX_DOWNLOAD_BYTES = 200 << 20
MAX_UNPACKED_BYTES = 1 << 30
_MAX_MEMBERS = 10_000


def fetch_maps(name: str, base_url: str | None = None, timeout: float = 120.0) -> Path:
    """Download a set into the cache and return its folder. Nothing is written unless the whole archive is sound."""
    name = name.strip().lower()
    if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,40}", name):
        raise InputError(f"{brief(name)} is not the name of a map set, such as bgmaps")
    base = base_url or os.environ.get("PURSUITLAB_MAPS_URL") or BASE_URL
    if not base.lower().startswith(("http://", "https://")):
        raise InputError(f"the address {brief(base)} must start with http:// or https://")
    url = f"{base.rstrip('/')}/{name}/{name}-map.zip"
    maps = _unpack(_download(url, timeout), url)
    for file, expected in CHECKSUMS.items() if name == "bgmaps" else ():
        if hashlib.sha256(maps.get(file, b"").replace(b"\r\n", b"\n")).hexdigest() != expected:
            raise FetchError(f"{url}: {file} is missing or fails its checksum, so nothing was kept")
    folder = cache_folder() / "maps" / name
    for file, content in maps.items():
        with replacing(folder / file) as scratch:
            scratch.write_bytes(content)
    return folder


def find_map(name: StrPath, folder: Path | None = None) -> Path | None:
    """The file that a path ends in, below `folder`; with no folder, among the downloaded sets.

    Of several with that name, it is the one whose folders match best, or else the one directly in the folder.
    """
    wanted, downloads = Path(name), cache_folder() / "maps"
    for root in [folder] if folder else [downloads / "bgmaps", downloads]:
        found = [path for path in root.rglob("*") if _shared_ending(path, wanted) and path.is_file()]
        fits = {path: (_shared_ending(path, wanted), path.parent == root) for path in found}
        best = sorted(path for path, fit in fits.items() if fit == max(fits.values()))
        if len(best) > 1:
            raise InputError(f"the map {wanted.name} could be {best[0]} or {best[1]}; name its own folder")
        if best:
            return best[0].absolute()
    return None


def _shared_ending(first: Path, second: Path) -> int:
    """How many of their last parts two paths share."""
    alike = [ours.lower() == theirs.lower() for ours, theirs in zip(reversed(first.parts), reversed(second.parts))]
    return [*alike, False].index(False)


def _download(url: str, timeout: float) -> bytes:
    deadline, received = time.monotonic() + timeout, bytearray()
    try:
        with urllib.request.urlopen(urllib.parse.quote(url, string.punctuation), timeout=min(timeout, 30)) as response:
            while chunk := response.read1(1 << 16):
                received += chunk
                if len(received) > MAX_DOWNLOAD_BYTES:
                    raise FetchError(f"{url}: the download is past the limit of {MAX_DOWNLOAD_BYTES:,} bytes")
                if time.monotonic() > deadline:
                    raise TimeoutError(f"timed out after {timeout:g} s")
    except urllib.error.HTTPError as error:
        if error.code == 404:
            raise InputError(f"{url}: there is no such map set") from None
        raise FetchError(f"{url}: the server answered {error.code} {error.reason}") from None
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise FetchError(
            f"could not download {url} ({getattr(error, 'reason', error)}). If this machine is offline, fetch that "
            "file elsewhere, unzip it, and give its folder to `study --maps`"
        ) from None
    return bytes(received)


def _unpack(data: bytes, url: str) -> dict[str, bytes]:
    """The `.map` members by base name. Folders in the archive are ignored, so no member can point outside the cache."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {re.split(r"[/\\]", member.filename)[-1]: member for member in archive.infolist()}
            members = {name: member for name, member in members.items() if re.fullmatch(r"\w[\w. -]*\.map", name)}
            if len(members) > _MAX_MEMBERS or sum(member.file_size for member in members.values()) > MAX_UNPACKED_BYTES:
                raise FetchError(f"{url}: the archive unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes")
            maps = {name: archive.open(member).read(member.file_size + 1) for name, member in members.items()}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise FetchError(f"{url}: not a sound zip archive ({error}); try again") from None
    if not maps:
        raise FetchError(f"{url}: the archive holds no .map file")
    return maps
