"""Jobs on a Dask cluster. Data, fits and users' code travel with them; no file is shared."""

import logging
import queue
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from gridmatch.experiments.extras import require
from gridmatch.experiments.study.job import Job, JobOutcome
from gridmatch.experiments.study.pickling import Pickled
from gridmatch.experiments.study.store import OPTIONAL_LIBRARIES, software
from gridmatch.experiments.study.worker import Worker

CONNECT_SECONDS = 5.0
# How long a cluster may have no worker, and how long a process there outlives a killed study.
PATIENCE_SECONDS = 60.0
_IN_FLIGHT = 2000


class ClusterExecutor:
    def __init__(self, address: str) -> None:
        require("cluster", "distributed")
        from distributed import Client

        self._address, self._study = address, uuid.uuid4().hex
        self._futures: dict[Any, Job] = {}
        self._held: dict[str, Any] = {}
        try:
            if not address.strip():
                raise ValueError("the address is empty")
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ValueError(
                f"cannot reach a Dask scheduler at {address} ({error}); start one with "
                "`dask scheduler`, and give the address that it prints"
            ) from None

    def start(self, jobs: int) -> None:
        """Refuse workers whose software could give other results than this machine's."""
        self._await_workers()
        for address, theirs in self._client.run(software, on_error="return").items():
            if isinstance(theirs, Exception):
                raise ValueError(f"Dask worker {address} cannot run gridmatch: {theirs}")
            _check_software(f"Dask worker {address}", software(), theirs)

    def run(
        self, jobs: Sequence[Job], pickles: Mapping[str, Pickled]
    ) -> Iterator[tuple[Job, JobOutcome]]:
        submit, waiting = self._client.submit, deque(jobs)
        # Tasks, not scattered data: the scheduler can then send them again if a worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            held = self._held = {
                name: self._held.get(name) or submit(_hold, pickled, pure=False)
                for name, pickled in pickles.items()
            }
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while waiting or self._futures:
            while waiting and len(self._futures) < _IN_FLIGHT:
                job = waiting.popleft()
                parts = [held[name] for name in job.parts]
                future = submit(_perform, self._study, software(), job, *parts, pure=False)
                self._futures[future] = job
                future.add_done_callback(done.put)
            try:
                future = done.get(timeout=2)
            except queue.Empty:
                self._await_workers()
            else:
                yield self._futures.pop(future), self._outcome(future)

    def _outcome(self, future: Any) -> JobOutcome:
        from distributed import KilledWorker

        try:
            outcome: JobOutcome = future.result()
        except KilledWorker:
            return JobOutcome(failure="lost every Dask worker that took it")
        except (CancelledError, OSError) as error:
            raise self._lost() from error
        return outcome

    def _await_workers(self) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            if self._client.status != "running":
                raise self._lost()
            if self._client.nthreads():
                return
            if time.monotonic() > deadline:
                raise ValueError(
                    f"the scheduler has had no worker for {PATIENCE_SECONDS:g} s; start some with "
                    f"`dask worker {self._address}`, and repeat the command"
                )
            time.sleep(0.2)

    def _lost(self) -> ValueError:
        return ValueError(
            f"lost the Dask scheduler at {self._address}; repeat the command to go on"
        )

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be gone, and that is already being reported
            if self._client.status == "running":
                self._client.cancel(list(self._futures))
                self._client.run(_release, self._study, on_error="ignore")
        # Closing while it tries to reconnect makes the client log a traceback that adds nothing.
        log = logging.getLogger("distributed.client")
        was, log.disabled = log.disabled, True
        try:
            self._client.close()
        finally:
            log.disabled = was


def _check_software(where: str, ours: Mapping[str, str], theirs: Mapping[str, str]) -> None:
    for name, version in ours.items():
        # A worker may lack an extra that the study's runs do not use; runs that need it fail.
        if name in OPTIONAL_LIBRARIES and name not in theirs:
            continue
        if theirs.get(name) != version:
            raise ValueError(
                f"{where} has {name} {theirs.get(name)}, but the study has {version}; install "
                "the same versions there and restart the worker"
            )


def _hold(pickled: Pickled) -> Pickled:
    return pickled


# The rest runs on the cluster. Each of a Dask worker's threads hands its jobs to a process, as on
# one machine: Dask would blame a crash on every task in the worker, and threads share one GIL.
_processes: dict[tuple[str, int], Worker] = {}
_timers: dict[tuple[str, int], threading.Timer] = {}
_lock = threading.Lock()


def _perform(study: str, expected: dict[str, str], job: Job, *parts: Pickled) -> JobOutcome:
    _check_software("a Dask worker that joined later", expected, software())
    key = study, threading.get_ident()
    with _lock:
        if timer := _timers.pop(key, None):
            timer.cancel()
        if key not in _processes:
            _processes[key] = Worker()
        worker = _processes[key]
    try:
        return worker.perform(job, dict(zip(job.parts, parts, strict=True)))
    finally:
        with _lock:
            timer = _timers[key] = threading.Timer(PATIENCE_SECONDS, _expire, [key])
            timer.daemon = True
            timer.start()


def _expire(key: tuple[str, int]) -> None:
    with _lock:
        if _timers.get(key) is threading.current_thread():
            _drop(key)


def _release(study: str) -> None:
    with _lock:
        for key in [key for key in _processes if key[0] == study]:
            _drop(key)


def _drop(key: tuple[str, int]) -> None:
    if timer := _timers.pop(key, None):
        timer.cancel()
    if worker := _processes.pop(key, None):
        worker.close()
