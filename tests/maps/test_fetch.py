import hashlib
import io
import socket
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from helpers import cli

import pursuitlab as pl
from pursuitlab.errors import FetchError
from pursuitlab.maps import fetch

MAP = b"type octile\nheight 1\nwidth 9\nmap\n.........\n"


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


@pytest.fixture
def server(tmp_path, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if self.path == "/bgmaps/bgmaps-map.zip" else 404)
            self.end_headers()
            self.wfile.write(server.body)

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.body, server.url = b"", f"http://127.0.0.1:{server.server_port}"
    monkeypatch.setenv("PURSUITLAB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(fetch, "CHECKSUMS", {"known.map": hashlib.sha256(MAP).hexdigest()})
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_maps_land_in_the_cache_and_nowhere_else_and_studies_find_them(server, tmp_path):
    from pursuitlab.study.plan import expand

    server.body = zipped(
        {"a/known.map": MAP.replace(b"\n", b"\r\n"), "../../../up.map": MAP, "/abs.map": MAP, "run.sh": b""}
    )
    folder = fetch.fetch_maps("BGMaps", server.url)
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == {
        folder / f"{name}.map" for name in ("known", "up", "abs")
    }
    assert expand(pl.Study(scenarios=[{"map": "known.map"}], strategies=["nna"]))[0].grid.width == 9


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (zipped({"known.map": MAP + b"."}), "checksum"),
        (zipped({"other.map": MAP}), "missing"),
        (zipped({"known.map": MAP})[:-30], "not a sound zip"),
        (zipped({"known.map": MAP, "bomb.map": bytes(200_000)}), "unpacks to more"),
        (bytes(20_000), "download is past the limit"),
    ],
    ids=range(5),
)
def test_a_bad_download_keeps_nothing(server, tmp_path, monkeypatch, body, cause):
    monkeypatch.setattr(fetch, "MAX_DOWNLOAD_BYTES", 10_000)
    monkeypatch.setattr(fetch, "MAX_UNPACKED_BYTES", 100_000)
    server.body = body
    with pytest.raises(FetchError, match=cause):
        fetch.fetch_maps("bgmaps", server.url)
    assert not list(tmp_path.rglob("*.map"))


def test_unknown_sets_are_bad_input(server):
    for name, cause in (("nothing", "no such map set"), ("../x", "not the name")):
        with pytest.raises(pl.InputError, match=cause):
            fetch.fetch_maps(name, server.url)


@pytest.mark.parametrize(("listening", "cause"), [(False, "refused"), (True, "timed out")])
def test_an_absent_or_silent_server_gives_a_clear_message(server, listening, cause):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen()
        done = cli("map", "fetch", "bgmaps", "--url", f"http://127.0.0.1:{held.getsockname()[1]}", "--timeout", 0.3)
    assert done.returncode == 1
    assert cause in done.stderr
    assert "offline" in done.stderr
