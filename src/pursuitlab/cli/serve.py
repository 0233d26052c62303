"""`serve`, and the flag `--serve` of `plan` and `ros`."""

import os
import signal
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pursuitlab.cli.console import note
from pursuitlab.cli.episode import compile_for
from pursuitlab.io.files import locate
from pursuitlab.robots.pilot import Watcher
from pursuitlab.scenario.scenario import as_scenario


def serve_playground(scenario: Path | None, port: int, open_browser: bool) -> None:
    from pursuitlab.server.listening import listening
    from pursuitlab.server.playground import Playground

    as_scenario(scenario)  # for its errors, which name the file
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="pursuitlab-", ignore_cleanup_errors=True))
        playground = Playground(Path(folder), scenario and locate(scenario))
        address = stack.enter_context(listening(playground.routes(), port))
        stack.callback(playground.close)
        print(address, flush=True)
        note("Open that address in a browser. Ctrl-C ends the playground.")
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        compile_for(playground.first_arena.scenario, trace=True)
        while not threading.Event().wait(0.2):
            pass
    sys.stderr.flush()
    os._exit(0)  # a request may still be inside a kernel, which cannot be interrupted


@contextmanager
def watched(wanted: bool) -> Iterator[Watcher | None]:
    """The address goes to standard error, as `plan` keeps standard output for its replies."""
    if not wanted:
        yield None
        return
    from pursuitlab.server.live import live_page

    with live_page() as (address, watcher):
        note(address)
        yield watcher
