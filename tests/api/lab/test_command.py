import asyncio
import json
import os
import socket
import sys

import pytest

pytest.importorskip("marimo")

from gridmatch.lab import server
from gridmatch.lab.folder import SHIPPED, lessons_in

HOST, COOKIE = "127.0.0.1:8000", "gridmatch-lab-8000=secret"


def test_lessons_are_copied_out_but_never_over_a_file(cli, tmp_path):
    assert cli("lab", "--copy", tmp_path / "mine").status == 0
    copies = [lesson.path for lesson in lessons_in(tmp_path / "mine")]
    assert len(copies) == 10
    copies[0].unlink()
    copies[3].write_text("my work")
    refused = cli("lab", "--copy", tmp_path / "mine")
    assert refused.status == 2
    assert "exists, so nothing was written" in refused.err
    assert copies[3].read_text() == "my work"
    assert not copies[0].exists()


@pytest.mark.slow
def test_an_exported_lesson_can_be_completed_and_stays_homework(cli, tmp_path, monkeypatch):
    text = (SHIPPED / "1_operator.py").read_text().replace("## The idea", "## My idea")
    (tmp_path / "mine.py").write_text(text)
    (tmp_path / "helper.py").write_text("x = 1")
    given = {"student": "Ada", "token": "t", "seeds": {1: 5}, "days": {1: [4667]}}
    (tmp_path / "assignment.json").write_text(json.dumps(given))
    assert cli("lab", tmp_path, "--export", tmp_path / "out").status == 0
    monkeypatch.chdir(tmp_path / "out")
    (notebook,) = (tmp_path / "out").glob("*.ipynb")
    cells, names = json.loads(notebook.read_text())["cells"], {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    room = names["room"]
    assert "application/vnd.jupyter.widget-view+json" in room._repr_mimebundle_()[0]
    assert "once you have predicted" in room.show().text
    names["sheet"].prediction.choose("at the forecast need")
    room.marked_day()
    while room.day.seen:
        room.run()
    assert "Your score is 0.0" in room.show().text and "Marked day 1" in room.show().text
    work = json.loads((tmp_path / "out/lab-work.json").read_text())
    assert work["student"] == "Ada" and len(work["plays"][0]["moves"]) == 24
    assert "## My idea" in "".join(line for cell in cells for line in cell["source"])
    assert cli("lab", tmp_path, "--export", tmp_path / "out").status == 2


def test_mistakes_are_named(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, words in [
            (["--port", taken.getsockname()[1]], "choose another --port"),
            ([tmp_path / "absent"], "not a folder"),
            ([tmp_path], "no marimo notebook"),
            (["--edit"], "needs a folder"),
            (["--copy", tmp_path, "--export", tmp_path], "only one"),
            (["--copy", tmp_path, "--no-browser"], "for serving"),
        ]:
            done = cli("lab", *arguments)
            assert done.status == 2
            assert words in done.err


def test_the_editor_is_marimos_own_command_and_gives_its_status(cli, tmp_path, monkeypatch):
    def marimo(**_):
        arguments.extend(sys.argv[1:])
        raise SystemExit(3)

    arguments = []
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setattr(sys, "argv", ["gridmatch"])
    monkeypatch.setattr("marimo._cli.cli.main", marimo)
    cli("lab", "--copy", tmp_path)
    assert cli("lab", tmp_path, "--edit", "--no-browser", "--port", 2999).status == 3
    assert arguments[:4] == ["edit", str(tmp_path), "--host", "127.0.0.1"]
    assert {"--token", "--headless", "2999"} <= set(arguments)


def test_a_missing_extra_gives_the_install_command(cli, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("gridmatch.lab")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "marimo", None)
    done = cli("lab")
    assert done.status == 2
    assert "pip install '.[lab]'" in done.err


def test_it_listens_on_loopback_and_moves_on_from_a_taken_default(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setattr(server, "PORT", taken.getsockname()[1])
        with server.listen(None) as listener:
            host, port = listener.getsockname()
    assert host == "127.0.0.1"
    assert port != server.PORT


@pytest.fixture(scope="module")
def ask():
    """Put a request to the application itself, with no socket; returns the messages it sends."""
    app = server.application(lessons_in(SHIPPED)[:1], 8000, "secret")

    def request(path="/", query="", kind="http", **headers):
        sent = []
        pairs = [
            (key.encode(), value.encode()) for key, value in ({"host": HOST} | headers).items()
        ]
        scope = {"type": kind, "method": "GET", "path": path, "headers": pairs}

        async def send(message):
            sent.append(message)

        asyncio.run(app(scope | {"query_string": query.encode()}, None, send))
        return sent

    return request


def test_the_printed_address_lets_a_browser_in(ask):
    welcome = ask(query="token=secret")[0]
    assert welcome["status"] == 303
    assert dict(welcome["headers"])[b"set-cookie"].startswith(COOKIE.encode())
    start, body = ask(cookie=COOKIE, origin=f"http://{HOST}")
    assert b"Be the operator" in body["body"]
    assert b"default-src 'self'" in dict(start["headers"])[b"content-security-policy"]


@pytest.mark.parametrize(
    "request_parts",
    [
        {},
        {"query": "token=wrong"},
        {"query": "token=%C3%A9"},
        {"cookie": "gridmatch-lab-8000=wrong"},
        {"cookie": COOKIE, "origin": "http://127.0.0.1:9000"},
        {"cookie": COOKIE, "host": "other.invalid:8000"},
    ],
)
def test_any_other_request_is_refused(ask, request_parts):
    assert ask("/1/", **request_parts)[0]["status"] == 403
    assert ask("/1/ws", kind="websocket", **request_parts)[0]["type"] == "websocket.close"
