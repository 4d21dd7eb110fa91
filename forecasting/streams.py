"""Random numbers without state: a draw depends only on seed, purpose, node name and counter.

So every policy meets the same luck under one seed, whatever else was drawn and whichever other
nodes exist. A draw is SplitMix64's output function (Steele, Lea and Flood 2014) of those four.
"""

from collections.abc import Iterable
from functools import lru_cache
from hashlib import blake2b

import numpy as np
import scipy
from numba import njit
from numpy.typing import NDArray

Keys = NDArray[np.uint64]

_GOLDEN = 0x9E3779B97F4A7C15
_MASK = 2**64 - 1


def node_keys(names: Iterable[str]) -> Keys:
    """One key a name, the same in every process."""
    return np.array([_digest(str(name)) for name in names], dtype=np.uint64)


def uniform(seed: int, purpose: str, keys: Keys, counter: int) -> NDArray[np.float64]:
    """One draw a key, strictly between 0 and 1."""
    draws: NDArray[np.float64] = _unit(keys, np.uint64(_tick(seed, purpose, counter)))
    return draws


def normal(seed: int, purpose: str, keys: Keys, counter: int) -> NDArray[np.float64]:
    """One standard normal draw a key."""
    return np.asarray(scipy.special.ndtri(uniform(seed, purpose, keys, counter)))


def normal_rows(seed: int, purpose: str, keys: Keys, counters: range) -> NDArray[np.float64]:
    """What ``normal`` gives for each counter, as rows."""
    ticks = np.array([_tick(seed, purpose, counter) for counter in counters], np.uint64)
    draws = _unit((keys ^ ticks[:, None]).ravel(), np.uint64(0))
    return np.asarray(scipy.special.ndtri(draws)).reshape(len(ticks), len(keys))


def _digest(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest())


@lru_cache(maxsize=256)
def _stream(seed: int, purpose: str) -> int:
    return _digest(f"{seed}:{purpose}")


def _tick(seed: int, purpose: str, counter: int) -> int:
    return (_stream(int(seed), purpose) + int(counter) * _GOLDEN) & _MASK


@njit(cache=True, nogil=True)
def _unit(keys: Keys, tick: np.uint64) -> NDArray[np.float64]:
    draws = np.zeros(len(keys))
    for m in range(len(keys)):
        bits = keys[m] ^ tick
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        draws[m] = (((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52
    return draws
