"""Keeping HiGHS usable in a process that a user's program forks, as ``multiprocessing.Pool`` does.

HiGHS keeps a pool of threads from one solve to the next. A forked child inherits the pool without
its threads, and would wait for them for ever.
"""

import os
import sys

# SciPy carries a build of HiGHS of its own, beside that of highspy.
_BUILDS = ("highspy._core", "scipy.optimize._highspy._core")


def stop_before_forks() -> None:
    """Have a thread's pool stopped before that thread forks. The next solve starts a new one."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_stop_pools)


def _stop_pools() -> None:
    for name in _BUILDS:
        if highs := getattr(sys.modules.get(name), "_Highs", None):
            # Older builds call it global, but there too each thread has a pool of its own.
            stop = getattr(highs, "resetThreadScheduler", None) or highs.resetGlobalScheduler
            stop(True)  # True waits until the threads have ended.
