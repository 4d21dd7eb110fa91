"""Random numbers without state: a draw depends only on seed, purpose, node name and counter.

So every policy meets the same luck under one seed, whatever else was drawn and whichever other
nodes exist. A draw is SplitMix64's output function (Steele, Lea and Flood 2014) of those four.
"""

from collections.abc import Iterable
from functools import lru_cache
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

Keys = NDArray[np.uint64]

_GOLDEN = 0x9E3779B97F4A7C15
_MASK = 2**64 - 1
# Arrays of no dimension: NumPy would convert a Python integer again at every call.
_MIX_1, _MIX_2, _12, _27, _30, _31 = (
    np.array(value, np.uint64) for value in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 12, 27, 30, 31)
)


def node_keys(names: Iterable[str]) -> Keys:
    """One key a name, the same in every process."""
    return np.array([_digest(str(name)) for name in names], dtype=np.uint64)


def uniform(seed: int, purpose: str, keys: Keys, counter: int) -> NDArray[np.float64]:
    """One draw a key, strictly between 0 and 1."""
    return _unit(keys ^ np.array(_tick(seed, purpose, counter), np.uint64))


def normal(seed: int, purpose: str, keys: Keys, counter: int) -> NDArray[np.float64]:
    """One standard normal draw a key."""
    return np.asarray(ndtri(uniform(seed, purpose, keys, counter)))


def normal_rows(seed: int, purpose: str, keys: Keys, counters: range) -> NDArray[np.float64]:
    """What ``normal`` gives for each counter, as rows."""
    ticks = np.array([_tick(seed, purpose, counter) for counter in counters], np.uint64)
    return np.asarray(ndtri(_unit(keys ^ ticks[:, None])))


def _digest(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(errors="surrogatepass"), digest_size=8).digest())


@lru_cache(maxsize=256)
def _stream(seed: int, purpose: str) -> int:
    return _digest(f"{seed}:{purpose}")


def _tick(seed: int, purpose: str, counter: int) -> int:
    return (_stream(int(seed), purpose) + int(counter) * _GOLDEN) & _MASK


def _unit(bits: Keys) -> NDArray[np.float64]:
    bits ^= bits >> _30
    bits *= _MIX_1
    bits ^= bits >> _27
    bits *= _MIX_2
    bits ^= bits >> _31
    bits >>= _12
    return (bits.astype(np.float64) + 0.5) * 2.0**-52
