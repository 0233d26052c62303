"""The planner over JSON Lines. `docs/live-planning.md` describes the lines."""

import codecs
import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import IO, Any

from pursuitlab.errors import InputError, RunError, brief, suggestion
from pursuitlab.io import limits
from pursuitlab.live.planner import Planner

_KEYS = ("positions", "signals", "captured", "time", "stations", "detections", "headings", "obstacles")


def serve(planner: Planner, requests: IO[bytes], replies: IO[str]) -> None:
    """Answer every line that is not blank with one line, until the input ends."""

    def send(reply: dict[str, Any]) -> None:
        print(json.dumps(reply), file=replies, flush=True)

    for number, line in enumerate(_lines(requests), 1):
        try:
            if line is None or line.strip():
                send(asdict(planner.step(**_parse(line, bool(planner.names)))))
        except (InputError, RunError) as error:
            send({"error": str(error), "line": number})
            if isinstance(error, RunError):
                raise  # the team broke halfway through a step, so its state cannot be trusted


def _lines(stream: IO[bytes]) -> Iterator[bytes | None]:
    """Each line, or None for one that is too long to hold."""
    while line := stream.readline(limits.MAX_LINE_BYTES + 1):
        too_long = len(line) > limits.MAX_LINE_BYTES
        while too_long and line and not line.endswith(b"\n"):
            line = stream.readline(1 << 16)
        yield None if too_long else line.removeprefix(codecs.BOM_UTF8)


def _parse(line: bytes | None, has_robots: bool = True) -> dict[str, Any]:
    if line is None:
        raise InputError(f"the line is longer than {limits.MAX_LINE_BYTES:,} bytes")
    if b"\0" in line:
        raise InputError("the line holds zero bytes, as UTF-16 does; send UTF-8")
    try:
        request = json.loads(line.decode())
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON in UTF-8: {error}") from None
    if not isinstance(request, dict):
        raise InputError(f"expected a JSON object with the keys {', '.join(_KEYS)}")
    for key in request:
        if key not in _KEYS:
            raise InputError(f"unknown key {brief(key)}; {suggestion(key, _KEYS)}")
    if "positions" not in request and has_robots:
        raise InputError("positions: this key is required")
    return {"positions": []} | request
