"""The routes of the page, and the server that offers them on the loopback address."""

import asyncio
import io
import json
import secrets
import socket
import threading
from collections.abc import AsyncIterator, Callable
from functools import cache
from importlib.resources import files
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Mount, Route

from gpusweep.app.answering import design_facts
from gpusweep.app.draft import Draft
from gpusweep.app.edits import EXPOSURES, edited
from gpusweep.app.fields import fields_of
from gpusweep.app.guard import Guard
from gpusweep.app.mending import smallest_change
from gpusweep.app.opening import Question, built_in, opened, sent
from gpusweep.cautions import collected, collecting
from gpusweep.engine.options import Options
from gpusweep.errors import GpusweepError, InputError
from gpusweep.model.builtin import SUMMARIES
from gpusweep.model.scenario import Scenario
from gpusweep.model.standards.catalogue import STANDARDS, standard_named
from gpusweep.progress import Progress
from gpusweep.readers.cells.opening import Upload
from gpusweep.readers.cells.text import MOST_FILE_BYTES
from gpusweep.reports.page.document import asset, plotting_library
from gpusweep.reports.page.sweep_page import SCRIPTS, sweep_facts, sweep_page
from gpusweep.reports.scenario_text import scenario_text
from gpusweep.reports.workbook import write_sweep
from gpusweep.results.grid import GridAnswer, leading_answer
from gpusweep.studies.frontier.study import frontier
from gpusweep.studies.grid import sweep

_OWN_FILES = ("app.html", "app.css", "state.js", "controls.js", "answer.js", "search.js", "app.js")
_REPORT_FILES = ("page.css", "page.html", "shared.js", *SCRIPTS)
_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
# A larger grid is searched, and not swept.
_MOST_SWEPT = 200_000
# How often a search reports its progress, in seconds.
_REPORT_S = 0.1


class _Cancelled(Exception):
    """The page has stopped listening to a search."""


@cache
def _file(name: str) -> bytes:
    if name in _OWN_FILES:
        return files(__package__).joinpath(name).read_bytes()
    return asset(name) if name in _REPORT_FILES else plotting_library()


async def _static(request: Request) -> Response:
    name = request.path_params.get("name", "app.html")
    if name not in (*_OWN_FILES, *_REPORT_FILES, "plotly.js"):
        return PlainTextResponse("There is no such file.", 404)
    return Response(_file(name), media_type=_MEDIA_TYPES[name.rpartition(".")[2]])


async def _body(request: Request) -> bytes:
    data = bytearray()
    async for part in request.stream():
        data += part
        if len(data) > MOST_FILE_BYTES:
            raise InputError(f"larger than the limit of {MOST_FILE_BYTES // 10**6} MB. Keep fewer rows.")
    return bytes(data)


async def _posted(request: Request) -> tuple[Draft, dict[str, Any]]:
    """The draft, and all else that came with it."""
    try:
        given = json.loads(await _body(request))
        return Draft(**given.pop("draft")), given
    except (json.JSONDecodeError, UnicodeError, RecursionError, AttributeError, KeyError, TypeError):
        raise InputError("the request holds no draft. Reload the page.") from None


def _refused(_: Request, error: Exception) -> Response:
    return JSONResponse({"error": str(error), "question": error.facts if isinstance(error, Question) else None}, 400)


class Page:
    """`solver` are the options of the command: the back end, the tolerance and the stepper."""

    def __init__(self, first: Scenario, solver: dict[str, Any]) -> None:
        self._first, self._solver = first, solver

    def application(self, token: str) -> Starlette:
        posts = {"open": self.open, "design": self.design, "mend": self.mend, "search": self.search, "save": self.save}
        routes = [Route("/", _static), Route("/start", self.start), Route("/{name}", _static)]
        routes += [Route(f"/api/{name}", handler, methods=["POST"]) for name, handler in posts.items()]
        return Starlette(routes=[Mount(f"/{token}", routes=routes)], exception_handlers={GpusweepError: _refused})

    def start(self, _: Request) -> Response:
        judges = {"Standards": {name: standard_named(name).title for name in STANDARDS}, "Exposures": EXPOSURES}
        return JSONResponse({"builtIns": SUMMARIES, "judges": judges})

    async def open(self, request: Request) -> Response:
        """A built-in, a file that is the request's body, or else the scenario that the command was given."""
        query, data = request.query_params, await _body(request)

        @collecting()
        def work() -> Response:
            scenario = built_in(query["builtIn"]) if "builtIn" in query else self._first
            if "file" in query:
                scenario = sent(Upload(query["file"], data), *map(query.get, ("standard", "sheet", "encoding")))
            notes = list(collected())
            return JSONResponse({"draft": opened(scenario, **self._solver).to_dict(), "notes": notes})

        return await run_in_threadpool(work)

    async def design(self, request: Request) -> Response:
        draft, given = await _posted(request)
        return JSONResponse(await run_in_threadpool(self.answer, draft, given))

    def answer(self, draft: Draft, given: dict[str, Any]) -> dict[str, Any]:
        """After any `edit`. A draft that is valid comes back even if it raises a question, so that it can be mended."""
        draft = edited(draft, given["edit"]) if given.get("edit") else draft
        found = {"draft": draft.to_dict(), "fields": fields_of(draft)}
        try:
            options = Options.given(draft.design, **self._solver).on_host()
            return found | {
                "answer": design_facts(draft.design, given.get("case"), options, confirm=bool(given.get("confirm")))
            }
        except GpusweepError as error:
            return found | {"problem": str(error)}

    async def mend(self, request: Request) -> Response:
        draft, _ = await _posted(request)
        return JSONResponse(await run_in_threadpool(smallest_change, draft, **self._solver))

    def _best_of(self, scenario: Scenario, progress: Progress | None = None) -> GridAnswer:
        study = sweep if scenario.design_count <= _MOST_SWEPT else frontier
        return study(scenario, progress=progress, **self._solver)

    async def search(self, request: Request) -> Response:
        """Lines of JSON: the progress, and last the report's data or an error. Closing the connection cancels it."""
        (draft, _), cancelled, done = await _posted(request), threading.Event(), [0, 0]

        def progress(*counts: int) -> None:
            if cancelled.is_set():
                raise _Cancelled
            done[:] = counts

        def work() -> dict[str, Any]:
            try:
                return {"report": sweep_facts(leading_answer(self._best_of(draft.search, progress)), ())}
            except (GpusweepError, _Cancelled) as error:
                return {"error": str(error)}

        async def lines() -> AsyncIterator[str]:
            running = asyncio.get_running_loop().run_in_executor(None, work)
            try:
                while not (await asyncio.wait([running], timeout=_REPORT_S))[0]:
                    yield json.dumps({"progress": done}) + "\n"
                yield json.dumps(running.result(), allow_nan=False) + "\n"
            finally:
                cancelled.set()

        return StreamingResponse(lines(), media_type="application/x-ndjson")

    async def save(self, request: Request) -> Response:
        """The scenario file, the report or the workbook: of the whole search, or of the one design."""
        draft, given = await _posted(request)

        def work() -> bytes:
            scenario, book = draft.search if given.get("whole") else draft.design, io.BytesIO()
            if given.get("kind") == "scenario":
                return scenario_text(scenario, inline_files=True).encode()
            if given.get("kind") == "report":
                return sweep_page(self._best_of(scenario))
            write_sweep(book, self._best_of(scenario))
            return book.getvalue()

        return Response(await run_in_threadpool(work), media_type="application/octet-stream")


def listen(page: Page, port: int) -> tuple[str, Callable[[], None], uvicorn.Server]:
    """The page's address, the call that serves it until Ctrl-C, and the server. Port 0 takes any that is free."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise InputError(f"--port {port}: it cannot be used ({error}). Choose another, or leave it out.") from None
    token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
    guarded = Guard(page.application(token), token, port)
    options: dict[str, Any] = {"lifespan": "off", "ws": "none", "proxy_headers": False, "timeout_graceful_shutdown": 1}
    server = uvicorn.Server(uvicorn.Config(guarded, log_level="warning", access_log=False, **options))
    return f"http://127.0.0.1:{port}/{token}/", lambda: server.run([listener]), server
