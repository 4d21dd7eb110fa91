"""Noticing when numba compiles."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event


@contextmanager
def on_first_compile(act: Callable[[], object]) -> Iterator[None]:
    """Act once, if numba has to compile rather than load what it compiled before."""
    waiting = [act]

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            if waiting:
                waiting.pop()()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
