"""Who is served: only this machine's browser, with the token, from the page itself, and with no oversized body."""

import secrets
from typing import Any

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_UPLOAD_BYTES = 32 << 20
TOO_LARGE = f"the playground takes files of up to {MAX_UPLOAD_BYTES >> 20} MB; crop the map or save it coarser"
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",  # the address holds the token
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class Gate:
    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        app: Any = self._app
        if refusal := self._refusal(Request(scope)):
            app = JSONResponse({"error": refusal[1]}, refusal[0])
        await app(scope, receive, send_with_headers)

    def _refusal(self, request: Request) -> tuple[int, str] | None:
        """Checking Host stops a site whose name was pointed at 127.0.0.1. Any port will do, for SSH tunnels."""
        headers = request.headers
        host = headers.get("host", "")
        name, _, port = host.partition(":")
        if name.lower() not in ("127.0.0.1", "localhost") or not (port or "80").isdecimal():
            return 403, "the playground answers only to 127.0.0.1 and localhost"
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return 403, "the playground answers only to its own page"
        if not secrets.compare_digest(request.query_params.get("token", "").encode(), self._token.encode()):
            return 403, "open the whole address that pursuitlab printed, with its token"
        if "transfer-encoding" in headers:
            return 411, "a request must state its length"
        if int(headers.get("content-length", "0")) > MAX_UPLOAD_BYTES:
            return 413, TOO_LARGE
        return None
