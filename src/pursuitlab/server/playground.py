"""What the playground's page can ask for. The page holds the scenario's text, and sends it with each request."""

import itertools
import json
import threading
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from pursuitlab.errors import InputError, brief
from pursuitlab.io import limits
from pursuitlab.io.files import decoded, read_text
from pursuitlab.io.settings import explain
from pursuitlab.server.chase import Chase
from pursuitlab.server.edits import Coordinate, Edit, edited
from pursuitlab.server.jobs import Job
from pursuitlab.server.scene import scene_of
from pursuitlab.server.workspace import Workspace, bare_name
from pursuitlab.view.page import replay_page

_FIRST_SCENARIO = Path(__file__).with_name("first.toml")
_KEPT = 4  # chases, and likewise jobs


class Asked(BaseModel):
    """Each request uses a few of these."""

    text: Annotated[str, Field(max_length=limits.MAX_SETTINGS_BYTES)] = ""
    edit: Edit | None = None
    id: int = 0  # of a chase or a job
    steered: int | None = None
    steps: Annotated[int, Field(ge=1, le=1000)] = 1
    goal: tuple[Coordinate, Coordinate] | None = None
    way: tuple[Coordinate, Coordinate] = (0, 0)
    deadline: Annotated[float, Field(ge=1, le=1e5)] = 120
    most: Annotated[int, Field(ge=1, le=30)] = 4
    runs: Annotated[int, Field(ge=1, le=10_000)] = 20
    intruder_size: Annotated[float, Field(ge=0, le=1e3)] = 0
    robots: Annotated[int, Field(ge=1, le=limits.MAX_AGENTS)] | None = None
    file: Literal["report.html", "routes.csv", "replay.html"] = "replay.html"


class Playground:
    def __init__(self, folder: Path, opened: Path | None) -> None:
        (folder / "files").mkdir()
        self._folder, self._name = folder, opened.name if opened else "scenario.toml"
        self._text = read_text(opened or _FIRST_SCENARIO, limits.MAX_SETTINGS_BYTES)
        self._workspace = Workspace(folder / "files", opened, self._text)
        self.first_arena = self._workspace.arena(self._text)[0]
        self._chases: dict[int, Chase] = {}
        self._jobs: dict[int, Job] = {}
        self._ids, self.lock = itertools.count(1), threading.Lock()

    def routes(self) -> list[Route]:
        quick = (self.first, self.progress, self.settle, self.cancel, self.download)
        locked = (self.scene, self.chase, self.play, self.replay, self.study, self.sweep)
        routes = [
            Route(f"/{each.__name__}", self._endpoint(each, each in locked), methods=["POST"])
            for each in (*quick, *locked)
        ]
        return [*routes, Route("/upload", self._upload, methods=["POST"])]

    def close(self) -> None:
        for job in list(self._jobs.values()):
            job.cancel()

    def first(self, asked: Asked) -> dict[str, Any]:
        return {"text": self._text, "name": self._name}

    def scene(self, asked: Asked) -> dict[str, Any]:
        text = edited(self._workspace, asked.text, asked.edit) if asked.edit else asked.text
        arena, warnings = self._workspace.arena(text)
        return scene_of(arena, text, warnings)

    def chase(self, asked: Asked) -> dict[str, Any]:
        chase, id = Chase(self._workspace.arena(asked.text)[0], asked.steered), next(self._ids)
        self._chases = dict(list(self._chases.items())[1 - _KEPT :]) | {id: chase}
        return chase.play(1) | {"id": id}

    def play(self, asked: Asked) -> dict[str, Any]:
        return _found(self._chases, asked.id).play(asked.steps, asked.goal, asked.way)

    def replay(self, asked: Asked) -> dict[str, Any]:
        return {"content": replay_page([_found(self._chases, asked.id).trace()])}

    def study(self, asked: Asked) -> dict[str, Any]:
        return self._start("study", asked, {"deadline", "most", "runs"})

    def sweep(self, asked: Asked) -> dict[str, Any]:
        return self._start("sweep", asked, {"intruder_size", "robots"})

    def progress(self, asked: Asked) -> dict[str, Any]:
        return dict(_found(self._jobs, asked.id).state)

    def settle(self, asked: Asked) -> dict[str, Any]:
        _found(self._jobs, asked.id).settle()
        return {}

    def cancel(self, asked: Asked) -> dict[str, Any]:
        _found(self._jobs, asked.id).cancel()
        return {}

    def download(self, asked: Asked) -> dict[str, Any]:
        file = _found(self._jobs, asked.id).out / asked.file
        if not file.is_file():
            raise InputError(f"there is no {asked.file} yet")
        return {"content": file.read_text("utf-8")}

    def _start(self, question: str, asked: Asked, options: set[str]) -> dict[str, Any]:
        scenario, id = self._workspace.arena(asked.text)[0].scenario, next(self._ids)
        if not scenario.pursuers.count:
            raise InputError("place a robot first")
        while len(self._jobs) >= _KEPT:
            self._jobs.pop(min(self._jobs)).cancel()
        self._jobs[id] = Job(question, scenario, self._folder / f"job-{id}", asked.model_dump(include=options))
        return {"id": id}

    def _endpoint(self, work: Callable[[Asked], Any], locked: bool) -> Callable[[Request], Awaitable[Response]]:
        def answer(body: bytes) -> Response:
            try:
                asked = Asked.model_validate_json(body or b"{}")
            except ValidationError as error:
                raise InputError(explain(error)) from None
            with self.lock if locked else threading.Lock():
                return _as_json(work(asked))

        async def endpoint(request: Request) -> Response:
            return await run_in_threadpool(answer, await request.body())

        return endpoint

    async def _upload(self, request: Request) -> Response:
        """A scenario is given back as text. Any other file is kept, for a scenario to name."""
        name, content = bare_name(request.query_params.get("name", "")), await request.body()

        def keep() -> dict[str, str]:
            if not name.lower().endswith(".toml"):
                with self.lock:
                    return {"name": self._workspace.store(name, content)}
            if len(content) > limits.MAX_SETTINGS_BYTES:
                raise InputError(f"{brief(name)}: a scenario may have up to {limits.MAX_SETTINGS_BYTES:,} bytes")
            return {"name": name, "text": decoded(content, name)}

        return _as_json(await run_in_threadpool(keep))


def _found(kept: dict[int, Any], id: int) -> Any:
    if (found := kept.get(id)) is None:
        raise InputError("that is no longer kept; start it again")
    return found


def _as_json(data: Any) -> Response:
    return Response(json.dumps(data), media_type="application/json")
