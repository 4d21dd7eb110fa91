"""The download, against a server on loopback and against folders."""

import hashlib
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pandas as pd
import pytest

import gridmatch as gm
from gridmatch.datasets.published import catalog, download
from gridmatch.datasets.published.download import fetch

METER = "time,kW\n" + "".join(f"2020-01-01T{hour:02}:00Z,2\n" for hour in range(24))
FILES = {"a.csv": METER.encode(), "more/b.csv": b"other\n"}
BELOW = "someone/things/0123456789/Data Files"


@pytest.fixture
def toy(monkeypatch, tmp_path):
    data = catalog.DataSet(
        "toy", "two files", "Some Lab", "CC0", "someone/things", "0123456789", "Data Files"
    )
    vars(data)["files"] = tuple(
        catalog.File(name, len(body), hashlib.sha256(body).hexdigest())
        for name, body in FILES.items()
    )
    monkeypatch.setitem(catalog.SETS, "toy", data)
    monkeypatch.setenv("GRIDMATCH_CACHE", str(tmp_path / "cache"))
    return data


@pytest.fixture
def server(monkeypatch):
    state = SimpleNamespace(asked=[], fault=None, refusals=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path)
            body = FILES[self.path.removeprefix(f"/{BELOW.replace(' ', '%20')}/")]
            if state.refusals:
                status, pause = state.refusals.pop(0)
                self.send_response(status)
                if pause:
                    self.send_header("Retry-After", pause)
                return self.end_headers()
            if state.fault == "absent":
                return self.send_error(404)
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write({"cut": body[:-3], "altered": body[::-1]}.get(state.fault, body))

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        thread = threading.Thread(target=httpd.serve_forever, args=(0.01,))
        thread.start()
        monkeypatch.setenv("GRIDMATCH_DATA_URL", f"http://127.0.0.1:{httpd.server_port}/")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        state.stop = lambda: (httpd.shutdown(), httpd.server_close())
        yield state
        httpd.shutdown()
        thread.join()


def kept(tmp_path):
    return [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


def test_files_are_fetched_once_with_progress_and_then_need_no_server(toy, server):
    steps = []
    paths = fetch(toy, progress=lambda _, done, total: steps.append((done, total)))
    assert [path.read_bytes() for path in paths] == list(FILES.values())
    assert steps == [(0, 2), (1, 2), (2, 2)]
    server.stop()
    assert fetch(toy) == paths and len(server.asked) == 2


@pytest.mark.parametrize(
    ("fault", "message"),
    [("cut", "broke off|incomplete"), ("altered", "SHA-256"), ("absent", "answered 404")],
)
def test_a_failed_download_is_named_and_leaves_nothing(toy, server, tmp_path, fault, message):
    server.fault = fault
    with pytest.raises(ValueError, match=message):
        fetch(toy)
    assert not kept(tmp_path)
    server.fault = None
    assert fetch(toy)[0].read_bytes() == FILES["a.csv"]


@pytest.fixture
def pauses(monkeypatch):
    slept = []
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=slept.append, time=lambda: 0))
    return slept


def test_a_busy_server_is_asked_again_when_it_says(toy, server, pauses):
    server.refusals = [(429, ""), (503, "soon"), (429, "7"), (429, "Thu, 01 Jan 1970 00:00:30 GMT")]
    assert fetch(toy, "a.csv")[0].read_bytes() == FILES["a.csv"]
    assert pauses == [1, 2, 7, 30]


@pytest.mark.parametrize(
    ("refusals", "waits", "message"),
    [([(429, "")] * 9, 5, "answered 429"), ([(429, "3600")], 0, "asks for a pause of 3,600 s")],
)
def test_a_server_that_stays_busy_is_given_up(toy, server, pauses, refusals, waits, message):
    server.refusals = [*refusals]
    with pytest.raises(ValueError, match=message):
        fetch(toy, "a.csv")
    assert len(pauses) == waits


@pytest.mark.skipif(os.name == "nt", reason="needs file modes")
def test_cached_files_are_as_readable_as_any_new_file(toy, server, tmp_path):
    load = pd.Series(1.0, pd.date_range("2020-01-01", periods=9, freq="h", tz="UTC"))
    before = os.umask(0o022)
    try:
        fetch(toy)
        gm.Scenario.from_frames(load, unit="kW")
    finally:
        os.umask(before)
    assert [path.stat().st_mode & 0o777 for path in kept(tmp_path)] == [0o644] * 3


def test_inspect_and_read_meters_take_a_published_file(toy, server, cli):
    assert gm.read_meters("published:toy/a.csv").sum().tolist() == [48]
    assert "1 series" in cli("inspect", "published:toy/a.csv").out
    assert "names 2 files; name one" in cli("inspect", "published:toy/*").err


def test_offline_the_command_says_so(toy, server, tmp_path, cli):
    server.stop()
    done = cli("data", "get", "toy")
    assert done.status == 2 and "cannot be reached" in done.err and "GRIDMATCH_DATA_URL" in done.err
    assert not kept(tmp_path)


def test_a_damaged_cache_is_never_used(toy, server, tmp_path):
    path = fetch(toy, "a.csv")[0]
    path.write_bytes(b"damaged")
    assert fetch(toy, "a.csv")[0].read_bytes() == FILES["a.csv"]
    path.write_bytes(b"damaged")
    server.stop()
    with pytest.raises(ValueError, match="cannot be reached"):
        fetch(toy, "a.csv")
    assert not kept(tmp_path)


def test_the_commands_give_credit_licence_and_state(toy, tmp_path, monkeypatch, cli):
    monkeypatch.setenv("GRIDMATCH_DATA_URL", str(tmp_path / "copy"))
    assert "no such file" in cli("data", "get", "toy").err
    for name, body in FILES.items():
        path = tmp_path / "copy" / BELOW / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(body)
    assert "toy (0.0 MB, not downloaded)" in cli("data", "list").out
    done = cli("data", "get", "toy")
    assert done.status == 0 and "Some Lab" in done.out and "CC0" in done.out
    listed = cli("data", "list").out
    assert "toy (0.0 MB, downloaded)" in listed and "ucsd (35.0 MB, not downloaded)" in listed
    assert "choose from ucsd" in cli("data", "get", "uscd").err


def test_a_pattern_can_only_name_the_sets_own_files():
    data, pattern = catalog.named_by("published:ucsd/../../*.csv")
    with pytest.raises(ValueError, match="has no file"):
        data.matching(pattern)
