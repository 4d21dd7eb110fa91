"""The tables that devices make of a run: gathered by name, saved as CSV, and read again."""

from pathlib import Path

import pandas as pd

from gridmatch.experiments.saving.folders import read_csv, write_csv
from gridmatch.sim.device_set import DeviceError, DeviceSet

# By table, the names of its columns of "text" and of "times".
Layouts = dict[str, dict[str, list[str]]]


def gathered(devices: DeviceSet, origin: pd.Timestamp) -> dict[str, pd.DataFrame]:
    """Tables of one name are joined, with a first column that names the device."""
    found: dict[str, list[pd.DataFrame]] = {}
    for device, state in zip(devices.devices, devices.states, strict=True):
        for name, table in device.tables(state, origin).items():
            if not (name.isascii() and name.isidentifier()):
                raise DeviceError(f"{device.name} must name a table by one word, not {name!r}")
            found.setdefault(name, []).append(table.assign(device=device.name)[["device", *table]])
    return {name: pd.concat(parts, ignore_index=True) for name, parts in found.items()}


def layouts(tables: dict[str, pd.DataFrame]) -> Layouts:
    """What ``read`` needs to know, since CSV has no types."""
    return {
        name: {
            "text": list(table.select_dtypes(exclude=["number", "bool", "datetimetz"])),
            "times": list(table.select_dtypes("datetimetz")),
        }
        for name, table in tables.items()
    }


def write(tables: dict[str, pd.DataFrame], folder: Path, oracle: bool) -> None:
    """Each goes to ``device_NAME.csv``."""
    for name, layout in layouts(tables).items():
        table = tables[name].copy()
        for column in layout["times"]:
            table[column] = [time.isoformat() for time in table[column]]
        if oracle:
            table["forecast"] = "oracle"
        write_csv(table, folder / f"device_{name}.csv")


def read(saved: Layouts, folder: Path, timezone: str | None) -> dict[str, pd.DataFrame]:
    """The tables that ``write`` saved."""
    tables = {}
    for name, layout in saved.items():
        table = read_csv(folder / f"device_{name}.csv", tuple(layout["text"]))
        for column in layout["times"]:
            times = pd.to_datetime(table[column], utc=True, format="ISO8601")
            table[column] = times.dt.tz_convert(timezone)
        tables[name] = table.drop(columns="forecast", errors="ignore")
    return tables
