"""Serving a folder of lessons on loopback."""

import asyncio
import os
import runpy
import secrets
import socket
import sys
import webbrowser
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import NoReturn

import marimo
import matplotlib
import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from gridmatch.experiments.progress import Progress
from gridmatch.lab.course.checklist import checklist
from gridmatch.lab.course.panel import macros
from gridmatch.lab.course.workbook import Workbook
from gridmatch.lab.folder import FOLDER_VARIABLE, Lesson
from gridmatch.lab.guard import Guard

HOST, PORT = "127.0.0.1", 2718
_HTML = macros("pages.html")
# The pages use the typeface of the figures, which comes with matplotlib.
_FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")
_FRESH = {"cache-control": "no-store"}


def listen(port: int | None) -> socket.socket:
    """A socket on loopback. By default it is on the usual port, or on any if that is taken."""
    try:
        return socket.create_server((HOST, PORT if port is None else port))
    except OSError as error:
        if port is None:
            return socket.create_server((HOST, 0))
        cause = os.strerror(error.errno or 0)
        raise ValueError(f"cannot listen on port {port}: {cause}; choose another --port") from None


def keep_work_in(folder: Path) -> Path:
    """Tell the lessons where work is kept, and refuse at once a file that they could not open."""
    book = Workbook(folder)
    book.read()
    os.environ[FOLDER_VARIABLE] = str(book.path.parent)
    return book.path


def application(lessons: Sequence[Lesson], port: int, token: str) -> ASGIApp:
    """The index and every lesson, behind the guard."""
    # By this a page tells the lab that served it from one that was started later.
    this_start = secrets.token_hex(8)
    head = str(_HTML.lesson_head(this_start))
    notebooks = marimo.create_asgi_app(quiet=True, show_tracebacks=True, html_head=head)
    for number, lesson in enumerate(lessons, start=1):
        notebooks = notebooks.with_app(path=f"/{number}", root=str(lesson.path))

    def index(_: Request) -> HTMLResponse:
        return HTMLResponse(index_page(lessons, Workbook()), headers=_FRESH)

    routes = [
        Route("/", index),
        Route("/running", PlainTextResponse(this_start, headers=_FRESH)),
        Mount("/fonts", StaticFiles(directory=_FONTS)),
        Mount("", notebooks.build()),
    ]
    return Guard(Starlette(routes=routes), port, token)


def index_page(lessons: Sequence[Lesson], book: Workbook) -> str:
    """The list of lessons. In homework it is a checklist of the work as it now stands."""
    try:
        tasks, fault = checklist(book.assignment, book.read()), ""
    except (ValueError, OSError) as error:
        tasks, fault = [], str(error)
    return str(_HTML.index(lessons=lessons, book=book, tasks=tasks, fault=fault))


def warm_up(progress: Progress) -> None:
    """Compile the solvers and fit the forecasts. Lessons run in this process, and share both."""
    from gridmatch.experiments.runs.conformance import check_policy
    from gridmatch.lab import discrete, fairness, feeders, runs, shift, voltage
    from gridmatch.lab.control_room import scoring

    steps: tuple[Callable[[], object], ...] = (
        lambda: [runs.outcome(shift.SITE, name) for name in shift.RIVALS],
        lambda: discrete.Peak(discrete.SITE).view(40, 0.05),
        lambda: fairness.view(fairness.SITE, 1.5),
        lambda: [feeders.day(feeders.SITE, 15, name) for name in feeders.POLICIES],
        lambda: check_policy("none"),
        lambda: scoring.find_day(1, "warm-up"),
        lambda: voltage.explore(voltage.Street.drawn(0), 100, "even"),
    )
    for done, step in enumerate(steps):
        progress("Preparing the lessons", done, len(steps))
        step()


def serve(lessons: Sequence[Lesson], listener: socket.socket, browser: bool) -> NoReturn:
    """Serve until interrupted, and then end the process."""
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    app = application(lessons, port, token)
    address = f"http://{HOST}:{port}/?token={token}"
    print(f"The lab is at {address}\nStop it with Ctrl+C.", flush=True)
    if browser:
        # A text browser would block until it is closed, with no server yet to answer it.
        Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    config = uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=2)
    with suppress(KeyboardInterrupt):
        asyncio.new_event_loop().run_until_complete(uvicorn.Server(config).serve([listener]))
    # marimo offers no way to stop the lessons' threads, and with them alive an orderly exit can
    # hang or abort. Work is saved at each step, so none is lost.
    os._exit(0)


def edit(folder: Path, port: int | None, browser: bool) -> int:
    """Run marimo's editor, which has a token of its own, on the folder. Returns its exit status."""
    arguments = ["edit", str(folder.resolve()), "--host", HOST]
    arguments += ["--token", "--skip-update-check", "--no-sandbox"]
    if not browser:
        arguments.append("--headless")
    if port is not None:
        arguments += ["--port", str(port)]
    # This is "python -m marimo" in our own process, so that signals reach it on every system.
    sys.argv[1:] = arguments
    try:
        runpy.run_module("marimo", run_name="__main__", alter_sys=True)
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    return 0
