"""Starting the system's Chromium and the playground's server."""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager

from helpers import COMMAND

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
DRAWN = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def chromium():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextmanager
def served(*arguments, **options):
    """Gives the server's process and its address."""
    command = [*COMMAND, "serve", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | options.pop("env", {}), **options
    ) as server:
        try:
            address = server.stdout.readline().strip()
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", address)
            yield server, address
        finally:
            server.terminate()
