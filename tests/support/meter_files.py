"""Synthetic readings, and ways to write them as files."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd

from gridmatch.datasets.meters import read_meters

LA = "America/Los_Angeles"


def readings(first="2024-06-13", days=2, minutes=15, zone=LA, seed=0):
    """Rows with a start, an end, and two series of kWh, ``a`` and ``b``, with running totals."""
    last = pd.Timestamp(first) + pd.Timedelta(days=days)
    edges = pd.date_range(first, last, freq=f"{minutes}min", tz=zone)
    a, b = np.random.default_rng(seed).integers(1, 900, (2, len(edges) - 1)) / 100
    return [
        SimpleNamespace(i=i, start=start, end=end, a=a[i], b=b[i], sum=a[: i + 1].sum().round(2))
        for i, (start, end) in enumerate(pairwise(edges))
    ]


def write(folder, lines, name="meter.csv", encoding="utf-8"):
    path = folder / name
    text = lines if isinstance(lines, str) else "\n".join(lines) + "\n"
    path.write_bytes(text.encode(encoding))
    return path


def read(folder, lines, **hints):
    return read_meters(write(folder, lines), **{"timezone": LA, **hints})


def assert_holds(meter, rows, series="a"):
    """The meter has exactly these rows: the same starts, lengths and energy."""
    assert meter.starts.tolist() == [row.start.timestamp() for row in rows]
    assert meter.seconds.tolist() == [(row.end - row.start).total_seconds() for row in rows]
    expected = [sum(getattr(row, name) for name in series) for row in rows]
    np.testing.assert_allclose(meter.kwh, expected, rtol=1e-9, atol=1e-9)


def timed(header, cell, rows):
    """A header, and for each row its start and what ``cell`` makes of it."""
    return [header, *(f"{row.start:%F %R},{cell(row)}" for row in rows)]


def sunshine(row):
    """An arch from 06:00 to 19:00, under thin clouds."""
    arch = np.sin((row.start.hour + row.start.minute / 60 - 6) * np.pi / 13)
    return round(max(0, arch) * (9 + row.b / 9), 3)
