"""The lab as a user starts it, and a browser that notes every address it asks for."""

import shutil
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def running_lab(folder: Path, *arguments: str) -> Iterator[str]:
    """Start the lab from ``folder``, and yield the address that it prints."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "gridmatch", "lab", "--no-browser", "--port", str(port)]
    command += arguments
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            words = (word for line in server.stdout or () for word in line.split())
            yield next(word for word in words if "http:" in word)
        finally:
            server.send_signal(signal.SIGINT)
            try:
                server.wait(30)
            finally:
                server.kill()
    if server.returncode:
        raise RuntimeError(f"the lab ended with status {server.returncode}")


@contextmanager
def browser_page(width: int = 1366, height: int = 768) -> Iterator[tuple[Any, list[str]]]:
    """Yields a page, and a list of whatever it tried to fetch from beyond loopback."""
    from playwright.sync_api import sync_playwright

    outside: list[str] = []

    def note(url: str) -> None:
        parts = urlsplit(url)
        if parts.scheme not in ("data", "blob") and parts.hostname != "127.0.0.1":
            outside.append(url)

    def note_refusal(message: Any) -> None:
        if "Content Security Policy" in message.text:
            outside.append(message.text)

    chromium = shutil.which("chromium")
    if not chromium:
        raise FileNotFoundError("this needs chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(60_000)
        page.on("request", lambda request: note(request.url))
        page.on("websocket", lambda websocket: note(websocket.url))
        page.on("console", note_refusal)
        yield page, outside
        browser.close()


def open_lesson(page: Any, number: int) -> None:
    """From any page of the lab; returns when the lesson's last cell has been drawn."""
    address = urlsplit(page.url)
    page.goto(f"http://{address.netloc}/{number}/")
    page.get_by_role("link", name="All lessons").wait_for()


def settle(page: Any) -> None:
    """Wait until every panel has shown its answer to what was just done."""
    # Playwright's own waits back off to half a second, which would be timed as the lab's.
    for _ in range(6000):
        if not page.locator(".gm[aria-busy]").count():
            return
        page.wait_for_timeout(20)
    raise TimeoutError("the lab did not answer within two minutes")


def predict(page: Any) -> None:
    """Make a lesson's prediction, if that is still to do, which brings its experiment up."""
    options = page.get_by_role("group", name="Predict").locator("button:enabled")
    if options.count():
        options.first.click()
        settle(page)
