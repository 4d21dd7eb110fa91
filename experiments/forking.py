"""Using the other cores for drawing and compiling. Both hold Python's lock, so threads are no help,
and a new process would spend longer on its imports than on the work. So this forks.

A child only saves time. What it fails to do is done by the parent, so errors show there.
"""

import gc
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe
from typing import Any, TypeVar

from gridmatch.experiments.machine import cores

T = TypeVar("T")
_MOST_PROCESSES = 4


@contextmanager
def forked(work: Callable[[Connection], object]) -> Iterator[Connection]:
    """A line to a child that does ``work``, and is stopped when the block ends.

    If no core is spare, or the child fails, the line is closed at its end.
    """
    ours, theirs = Pipe()
    child = None
    # Only on Linux are the system's own libraries safe to use after a fork.
    if sys.platform == "linux" and cores() > 1:
        with warnings.catch_warnings(), suppress(OSError):
            # Python warns of forks beside threads. The child shares no lock with them.
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            child = os.fork()
    if child == 0:
        try:
            # Looking for garbage among the parent's objects would copy all their memory.
            gc.freeze()
            ours.close()
            work(theirs)
        finally:
            os._exit(0)
    theirs.close()
    try:
        yield ours
    finally:
        ours.close()
        if child is not None:
            with suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def in_parallel(tasks: Sequence[Callable[[], T]]) -> list[T]:
    """Each task's result, in order. Whichever process is free takes the next task."""
    count = min(cores(), len(tasks), _MOST_PROCESSES)
    # The tasks' numbers wait in a pipe, a byte each, so that no two processes get the same.
    waiting, filling = os.pipe()
    with open(filling, "wb") as queue:
        queue.write(bytes(range(min(len(tasks), 256))))

    def share() -> dict[int, T]:
        return {number: tasks[number]() for (number,) in iter(partial(os.read, waiting, 1), b"")}

    with ExitStack() as children:
        children.callback(os.close, waiting)
        lines = [
            children.enter_context(forked(lambda line: line.send(share())))
            for _ in range(count - 1)
        ]
        done = share()
        for line in lines:
            with suppress(EOFError, OSError):
                done |= line.recv()
    return [done[number] if number in done else task() for number, task in enumerate(tasks)]


@contextmanager
def loaded_meanwhile(
    load: Callable[[], Callable[..., T]],
) -> Iterator[Callable[..., Callable[[], T]]]:
    """A way to start a function that is slow to ``load``; a child loads it now.

    Starting it gives back a function that waits for its result.
    """

    def serve(line: Connection) -> None:
        function = load()
        line.send(function(*line.recv()))

    def start(*arguments: Any) -> Callable[[], T]:
        with suppress(OSError):
            line.send(arguments)
        return partial(finish, arguments)

    def finish(arguments: tuple[Any, ...]) -> T:
        with suppress(EOFError, OSError):
            answer: T = line.recv()
            return answer
        return load()(*arguments)

    with forked(serve) as line:
        yield start
