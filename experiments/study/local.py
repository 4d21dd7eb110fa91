"""Jobs on the processes of this machine."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

import numpy as np

from gridmatch.experiments.machine import cores
from gridmatch.experiments.study.job import Job, JobOutcome
from gridmatch.experiments.study.pickling import Pickled
from gridmatch.experiments.study.worker import Worker

# Each worker holds a few hundred MB, so a large machine is not filled unasked.
DEFAULT_WORKERS = 8
# A policy's first run compiles its kernels into numba's cache. For up to this many seconds, other
# workers leave that policy alone, so that they load the kernels and do not compile them again.
HEAD_START = 15.0
# After this many, a policy's other runs are given up: each could take the whole timeout.
MOST_HANGS = 2


class _ThisProcess:
    """A worker inside this process. It saves memory, but a crash ends the whole study."""

    def perform(self, job: Job, pickles: Mapping[str, Pickled]) -> JobOutcome:
        return job.perform(pickles)

    def close(self) -> None:
        """Do nothing, since a run in this process cannot be stopped."""


class LocalExecutor:
    """Runs jobs on worker processes of this machine.

    With ``here``, this process is one of the workers. That is for built-in policies only.
    """

    def __init__(self, workers: int | None, here: bool = False) -> None:
        limit = max(2 * cores(), DEFAULT_WORKERS)
        if workers is None:
            workers = min(cores(), DEFAULT_WORKERS)
        if not isinstance(workers, int | np.integer) or not 1 <= workers <= limit:
            raise ValueError(
                f"workers must be a whole number from 1 to {limit} on this machine, not {workers!r}"
            )
        self._size = int(workers)
        self._workers: list[Worker | _ThisProcess] = [_ThisProcess()] if here else []
        self._threads = ThreadPoolExecutor(self._size)
        self._held: dict[str, float] = {}
        self._hangs: Counter[str] = Counter()

    def start(self, jobs: int) -> None:
        while len(self._workers) < min(self._size, jobs):
            self._workers.append(Worker())

    def run(
        self, jobs: Sequence[Job], pickles: Mapping[str, Pickled]
    ) -> Iterator[tuple[Job, JobOutcome]]:
        waiting, idle = list(jobs), list(self._workers)
        running: dict[Future[JobOutcome], tuple[Job, Worker | _ThisProcess]] = {}
        while waiting or running:
            if stuck := {label for label, count in self._hangs.items() if count >= MOST_HANGS}:
                given_up = JobOutcome(failure="was not started, since other runs of it hung")
                yield from ((job, given_up) for job in waiting if job.label in stuck)
                waiting = [job for job in waiting if job.label not in stuck]
            while idle and (job := _take(waiting, self._held)):
                worker = idle.pop()
                running[self._threads.submit(worker.perform, job, pickles)] = job, worker
            for future in wait(running, 1.0, FIRST_COMPLETED).done:
                job, worker = running.pop(future)
                self._held[job.label] = 0.0
                idle.append(worker)
                self._hangs[job.label] += future.result().hung
                yield job, future.result()

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        self._threads.shutdown()


def _take(waiting: list[Job], held: dict[str, float]) -> Job | None:
    """The first job whose policy is not held back; ``held`` says until when each one is."""
    now = time.monotonic()
    for place, job in enumerate(waiting):
        if held.get(job.label, 0.0) <= now:
            held.setdefault(job.label, now + HEAD_START)
            return waiting.pop(place)
    return None
