"""A process that performs jobs one at a time, so that a crash is laid to the run that caused it.

It is a new interpreter on two pipes. Unlike ``multiprocessing`` it never imports the caller's
script, and unlike a pool of ``concurrent.futures`` or loky, its death spoils no other run.
"""

import json
import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from typing import IO, Any

from gridmatch.experiments.study.job import Job, JobOutcome, RunJob
from gridmatch.experiments.study.pickling import Pickled

# A process may be killed from outside, so one death does not yet condemn a run.
ATTEMPTS = 2
# A run that finishes no interval for this many seconds is named, long before it is stopped.
NAMED_AFTER = 30.0
_BEAT = 0.2
# A process keeps this much of the pickles that earlier jobs brought it.
KEPT_BYTES = 32_000_000
_THREADS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMBA_NUM")
_ENVIRONMENT = {f"{name}_THREADS": "1" for name in _THREADS} | {"PYTHONHASHSEED": "0"}
# The pipes are moved aside first: what users' code prints must go to standard error.
_START = """
import json, os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.path[:] = json.loads(sys.argv[1])
from gridmatch.experiments.study.worker import serve
serve(requests, replies)
"""


class _Watchdog:
    """Names a run that has fallen silent, and kills its process at the job's timeout.

    It watches from outside, since a loop in compiled code would block any thread within.
    """

    def __init__(self, job: Job, process: subprocess.Popen[bytes]) -> None:
        # A process that is still starting has not begun the run.
        self.heard: float | None = None
        self.hung = False
        self._over = threading.Event()
        threading.Thread(target=self._watch, args=(job, process), daemon=True).start()

    def _watch(self, job: Job, process: subprocess.Popen[bytes]) -> None:
        named = False
        while not self._over.wait(_BEAT):
            silence = 0.0 if self.heard is None else time.monotonic() - self.heard - _BEAT
            if silence > job.timeout:
                self.hung = True
                process.kill()
                return
            if silence > NAMED_AFTER and not named:
                named = True
                logging.getLogger("gridmatch").warning(
                    f"warning: a run of {job.label} has finished no interval for {NAMED_AFTER:g} "
                    f"s. It will be stopped at {job.timeout:g} s; --timeout changes that."
                )

    def close(self) -> None:
        self._over.set()


class Worker:
    """A process that performs jobs. One thread uses it at a time; any thread may close it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._closed = False
        self._spawn()

    def _spawn(self) -> None:
        self._sent: dict[str, int] = {}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", _START, json.dumps(list(map(str, sys.path)))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ENVIRONMENT,
        )

    def perform(self, job: Job, pickles: Mapping[str, Pickled]) -> JobOutcome:
        """Return the job's outcome. An object that the process still has is not sent again."""
        for _ in range(ATTEMPTS):
            watch = _Watchdog(job, self._process)
            with closing(watch), suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
                return self._exchange(job, pickles, watch)
            with self._lock:
                status = self._stop()
                if self._closed:
                    break
                self._spawn()
            if watch.hung:
                return JobOutcome(
                    failure=f"hung: it finished no interval for {job.timeout:g} s and was stopped",
                    hung=True,
                )
        cause = f"signal {-status}" if status < 0 else f"exit status {status}"
        return JobOutcome(failure=f"lost its worker process twice ({cause})")

    def _exchange(self, job: Job, pickles: Mapping[str, Pickled], watch: _Watchdog) -> JobOutcome:
        process: Any = self._process
        new = {name: pickles[name] for name in job.parts if name not in self._sent}
        pickle.dump((job, new, self._make_room(job, pickles)), process.stdin)
        process.stdin.flush()
        while not isinstance(reply := pickle.load(process.stdout), JobOutcome):
            watch.heard = time.monotonic()
        return reply

    def _make_room(self, job: Job, pickles: Mapping[str, Pickled]) -> list[str]:
        """The pickles that the process should drop: those unused for longest."""
        older = {name: size for name, size in self._sent.items() if name not in job.parts}
        dropped, excess = [], sum(older.values()) - KEPT_BYTES
        while excess > 0:
            dropped.append(next(iter(older)))
            excess -= older.pop(dropped[-1])
        self._sent = older | {name: len(pickles[name].payload) for name in job.parts}
        return dropped

    def _stop(self) -> int:
        process: Any = self._process
        process.kill()
        status: int = process.wait()
        for pipe in (process.stdin, process.stdout):
            with suppress(OSError):
                pipe.close()
        return status

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._stop()


def serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    """The worker's main loop. It ends, even within a run, as soon as its parent is gone."""
    inbox: queue.SimpleQueue[tuple[Job, dict[str, Pickled], list[str]]] = queue.SimpleQueue()

    replied = 0.0

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(requests))
        finally:
            os._exit(1)

    def reply(outcome: JobOutcome | None) -> None:
        """Send an outcome to the parent. None says only that the run is alive."""
        nonlocal replied
        replied = time.monotonic()
        pickle.dump(outcome, replies)
        replies.flush()

    def beat(task: str, done: int, total: int) -> None:
        if time.monotonic() - replied > _BEAT:
            reply(None)

    threading.Thread(target=listen, daemon=True).start()
    pickles: dict[str, Pickled] = {}
    try:
        while True:
            job, new, dropped = inbox.get()
            pickles |= new
            for name in dropped:
                del pickles[name]
            if isinstance(job, RunJob):  # a fit or an LP has no intervals to time
                reply(None)
            reply(job.perform(pickles, beat))
    finally:
        os._exit(1)
