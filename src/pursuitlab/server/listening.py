"""Serving an application on loopback, from a thread, so that Ctrl-C stays with the command."""

import os
import secrets
import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from pursuitlab.errors import InputError, RunError
from pursuitlab.server.gate import MAX_UPLOAD_BYTES, TOO_LARGE, Gate
from pursuitlab.view.style import COLOURS, render_template


@contextmanager
def listening(routes: Sequence[Route], port: int, live: bool = False) -> Iterator[str]:
    """Gives the page's address. Port 0 is any that is free."""
    token = secrets.token_urlsafe(24)

    def page(request: Request) -> Response:
        nonce = secrets.token_urlsafe(16)
        data = {"colours": COLOURS, "live": live, "maxUpload": MAX_UPLOAD_BYTES, "tooLarge": TOO_LARGE}
        policy = f"default-src 'none'; script-src 'nonce-{nonce}'; style-src 'unsafe-inline'; connect-src 'self'"
        text = render_template("playground.html", nonce=nonce, data=data, live=live)
        return HTMLResponse(text, headers={"Content-Security-Policy": f"{policy}; img-src data:; base-uri 'none'"})

    handlers: Any = {InputError: _refuse, RunError: _refuse}
    app = Starlette(routes=[Route("/", page), *routes], exception_handlers=handlers)
    options: Any = {"log_config": None, "log_level": "error", "access_log": False, "lifespan": "off", "ws": "none"}
    server = uvicorn.Server(uvicorn.Config(Gate(app, token), proxy_headers=False, **options))
    with _bound(port) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), name="pursuitlab-server", daemon=True)
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}/?token={token}"
        finally:
            server.should_exit = server.force_exit = True
            thread.join(0.5)


def _bound(port: int) -> socket.socket:
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)  # so that asyncio sets NODELAY
    try:
        if os.name == "posix":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(("127.0.0.1", port))
        listener.listen()
    except OSError as error:
        listener.close()
        raise InputError(
            f"cannot listen on port {port} ({error.strerror}); choose another, or leave out --port"
        ) from None
    return listener


def _refuse(request: Request, error: Exception) -> Response:
    return JSONResponse({"error": str(error).encode(errors="replace").decode()}, 400)
