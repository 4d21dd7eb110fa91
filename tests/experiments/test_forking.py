import os
import sys
import time
from functools import partial

import psutil
import pytest

from gridmatch.experiments import forking


@pytest.fixture(autouse=True)
def three_cores(monkeypatch):
    monkeypatch.setattr(forking, "cores", lambda: 3)


def test_results_come_in_order():
    assert forking.in_parallel([partial(pow, n, 2) for n in range(7)]) == [n * n for n in range(7)]
    assert forking.in_parallel([]) == []


def test_what_a_child_fails_to_do_is_done_again_here():
    parent = os.getpid()

    def dies_elsewhere():
        return "done" if os.getpid() == parent else os._exit(1)

    assert forking.in_parallel([dies_elsewhere] * 3) == ["done"] * 3
    with pytest.raises(ZeroDivisionError):
        forking.in_parallel([lambda: 1, lambda: 1 / 0])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_function_is_loaded_and_run_by_a_child():
    with forking.loaded_meanwhile(lambda: lambda number: (os.getpid(), number)) as start:
        process, number = start(7)()
    assert number == 7 and process != os.getpid()


@pytest.mark.parametrize("cores", [1, 3])
def test_its_error_is_raised_here(monkeypatch, cores):
    monkeypatch.setattr(forking, "cores", lambda: cores)
    with forking.loaded_meanwhile(lambda: divmod) as start, pytest.raises(ZeroDivisionError):
        start(1, 0)()


def test_a_child_that_is_never_called_is_stopped():
    before = psutil.Process().children()
    with forking.loaded_meanwhile(lambda: time.sleep(600)):
        pass
    assert psutil.Process().children() == before
