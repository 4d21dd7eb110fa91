"""Reading a year of synthetic 15-minute meters, and ten times as many."""

import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from gridmatch.datasets.intervals import to_intervals
from gridmatch.datasets.meters import for_role, read_meters
from gridmatch.experiments.bench.case import Row, isolated, timed

METERS, ZONE = 150, "America/Los_Angeles"
ROUNDS = 3  # a single read of a second or two varies by half, and with it the ratio
YEAR = pd.date_range("2019", "2020", freq="15min", tz=ZONE, inclusive="left")


def run() -> list[Row]:
    rows = []
    for layout, write in (("a file a meter", _write_files), ("one wide file", _write_wide)):
        rounds = [[_measure(write, n) for n in (METERS, 10 * METERS)] for _ in range(ROUNDS)]
        small, large = np.median(rounds, axis=0).tolist()
        what = f"read a year of {METERS} meters, {layout}"
        rows += [
            Row(what, small[0], "s", at_most=10, note=f"CSV to intervals; median of {ROUNDS}"),
            Row(
                f"ten times the meters, {layout}", large[0] / small[0], "times as long", at_most=12
            ),
            Row(f"peak memory at {10 * METERS} meters, {layout}", large[1], "GB"),
        ]
    return rows


def _measure(write: Callable[..., None], count: int) -> tuple[float, float]:
    """Return the seconds and peak GB of reading, and check the energy that was read."""
    with tempfile.TemporaryDirectory() as folder:
        stamps = pa.array(YEAR.strftime("%m/%d/%Y %H:%M").tolist())
        kw = np.random.default_rng(0).uniform(5, 95, (METERS, len(YEAR))).round(2)
        write(Path(folder), stamps, kw, count)
        (seconds, kwh), memory = isolated(_timed_read, Path(folder))
    if not np.isclose(kwh, kw.sum() / 4 * count / METERS):
        raise RuntimeError(f"read {kwh} kWh, which is not what was written")
    return seconds, memory


def _timed_read(folder: Path) -> tuple[float, float]:
    warm = folder / "warm.txt"
    warm.write_text("time,kW\n2019-01-01 00:00,1\n2019-01-01 00:15,2\n")
    _read([warm])
    return timed(partial(_read, sorted(folder.glob("*.csv"))))


def _read(paths: list[Path]) -> float:
    index = YEAR.tz_convert("UTC")
    files = (read_meters(path, unit="kW", timezone=ZONE) for path in paths)
    meters = (meter for file in files for meter in for_role(file, "load"))
    return float(sum(to_intervals(meter, index, 15).sum() for meter in meters))


def _write_files(folder: Path, stamps: pa.Array, kw: np.ndarray, count: int) -> None:
    for i in range(count):
        if i < len(kw):
            _write(folder / f"{i}.csv", {"DateTime": stamps, "RealPower": kw[i]})
        else:
            shutil.copy(folder / f"{i % len(kw)}.csv", folder / f"{i}.csv")


def _write_wide(folder: Path, stamps: pa.Array, kw: np.ndarray, count: int) -> None:
    meters = {f"Building {i}": kw[i % len(kw)] for i in range(count)}
    _write(folder / "wide.csv", {"DateTime": stamps, **meters})


def _write(path: Path, columns: dict[str, object]) -> None:
    with path.open("wb") as file:
        file.write(",".join(columns).encode() + b"\n")
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        pyarrow.csv.write_csv(pa.table(columns), file, options)
