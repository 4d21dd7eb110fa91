"""Running a student's policy in a process of its own, which can always be ended.

This guards against accidents, such as an endless loop. It is no sandbox. The two processes share a
temporary folder, with the task, what the code has printed so far, and at last its result.
"""

import faulthandler
import io
import os
import pickle
import subprocess
import sys
import tempfile
import time
from contextlib import redirect_stdout, suppress
from pathlib import Path
from threading import Event, Thread
from typing import Any

import psutil

from gridmatch.experiments.runs.conformance import check_policy
from gridmatch.experiments.runs.policies import PolicyError, as_policy, describe
from gridmatch.experiments.runs.result import Result
from gridmatch.experiments.runs.simulate import run
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.lab.runs import prepared

_TASK, _READY, _PRINTED, _RESULT = "task.pickle", "ready", "printed.txt", "result.pickle"
_MOST_PRINTED = 2_000
# The code's process ends itself this long after its time is up, in case nobody else has ended it.
_GRACE_SECONDS = 10


def run_apart(
    scenario: Scenario, code: str, seconds: float, stop: Event
) -> tuple[str, str, Result | None]:
    """A report on the code, what it printed, and its run if it gave one."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / _TASK).write_bytes(pickle.dumps((scenario, code, seconds)))
        command, quiet = [sys.executable, "-m", __name__], subprocess.DEVNULL
        with subprocess.Popen(
            command, cwd=folder, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet
        ) as child:
            try:
                cut_short = _wait(child, folder, seconds, stop)
            finally:
                if child.poll() is None:
                    _kill(child.pid)
        printed = ""
        with suppress(OSError):
            printed = (folder / _PRINTED).read_text(encoding="utf-8", errors="replace").rstrip()
        if cut_short:
            return cut_short, printed, None
        if not (folder / _READY).exists():
            raise ValueError("the process that runs a student's code did not start")
        try:
            report, result = pickle.loads((folder / _RESULT).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return "Your code ended its process.", printed, None
        return report, printed, result


def _wait(child: "subprocess.Popen[bytes]", folder: Path, seconds: float, stop: Event) -> str:
    """Wait until the process ends, or else return the reason why it must be ended."""
    began = None
    while child.poll() is None:
        if stop.wait(0.05):
            return "You stopped it."
        # The clock starts once the simulator has loaded.
        if began is None and (folder / _READY).exists():
            began = time.monotonic()
        if began is not None and time.monotonic() - began > seconds:
            return f"Your code was stopped after {seconds:g} seconds. Is there an endless loop?"
    return ""


def _kill(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        for process in (*parent.children(recursive=True), parent):
            with suppress(psutil.NoSuchProcess):
                process.kill()


class _PrintedText(io.TextIOBase):
    """Keeps the start of what is printed in a file, where it outlasts a process that is ended."""

    def __init__(self, path: Path) -> None:
        self._path, self._text = path, ""

    def write(self, text: str) -> int:
        if len(self._text) < _MOST_PRINTED:
            self._text = (self._text + text)[:_MOST_PRINTED]
            self._path.write_text(self._text, encoding="utf-8", errors="replace")
        return len(text)

    def clear(self) -> None:
        self._text = ""
        self.write("")


def run_here(scenario: Scenario, code: str, printed_file: Path) -> tuple[str, Result | None]:
    """Check the class ``Mine`` and run it, in this process and with no time limit."""
    # Dataclasses look their module up by name, so it has to be one that exists.
    names: dict[str, Any] = {"__name__": "builtins"}
    printed = _PrintedText(printed_file)
    try:
        with redirect_stdout(printed):
            exec(compile(code, "your code", "exec"), names)
            if "Mine" not in names:
                return "Define a class named Mine.", None
            conformance = check_policy(names["Mine"])
            if not conformance:
                return str(conformance), None
            printed.clear()
            return str(conformance), run(*prepared(scenario), as_policy(names["Mine"]), "yours")
    except PolicyError as error:
        return str(error), None
    except SystemExit:
        return "Your code called exit().", None
    except Exception as error:
        return describe(error), None


def _end_with_parent() -> None:
    """The parent writes nothing, so the pipe from it ends only when the parent does."""
    os.read(0, 1)
    os._exit(1)


def _main() -> None:
    folder = Path.cwd()
    scenario, code, seconds = pickle.loads((folder / _TASK).read_bytes())
    # Loading and compiling the simulator do not count against the student's time.
    check_policy("greedy")
    prepared(scenario)
    sys.stdin = io.StringIO()
    Thread(target=_end_with_parent, daemon=True).start()
    faulthandler.dump_traceback_later(min(seconds + _GRACE_SECONDS, 1e6), exit=True)
    (folder / _READY).touch()
    (folder / _RESULT).write_bytes(pickle.dumps(run_here(scenario, code, folder / _PRINTED)))
    # An orderly exit would wait for any thread that the code has started.
    os._exit(0)


if __name__ == "__main__":
    _main()
