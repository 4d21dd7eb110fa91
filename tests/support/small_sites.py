"""Small, quick scenarios, and synthetic meter files."""

import numpy as np
import pandas as pd

import gridmatch as gm

ZONE = "America/Los_Angeles"
SMALL = gm.Scenario(
    time={"days": 1, "history_days": 4},
    campus={"buildings": 8, "pv_strings": 6, "feeders": 2},
    forecast={"name": "persistence"},
)


def write_meters(folder, start="2021-10-28", days=12, edit=None, names=("hall", "lab", "roof")):
    """Two loads and one PV meter in kW on the wall clock; returns their frame and a scenario."""
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    index = pd.date_range(start, end, freq="15min", tz=ZONE, inclusive="left")
    hour = (index.hour + index.minute / 60).to_numpy()
    rng = np.random.default_rng(0)
    day = np.sin((hour - 8) * np.pi / 12)
    sun = 260 * np.sin((hour - 6) * np.pi / 12).clip(min=0) ** 2
    values = np.column_stack([60 + 20 * day, 100 + 30 * day, sun])
    frame = pd.DataFrame(values * rng.uniform(0.9, 1.1, values.shape), index, names).round(3)
    if edit:
        edit(frame)
    for name, side in zip(names, ("load", "load", "pv"), strict=True):
        (folder / side).mkdir(parents=True, exist_ok=True)
        series = frame[name].dropna().rename("value")
        series.index = series.index.strftime("%Y-%m-%d %H:%M").rename("time")
        series.to_csv(folder / side / f"{name}.csv")
    scenario = gm.Scenario(
        meters={"load": folder / "load" / "*.csv", "pv": folder / "pv" / "*.csv", "unit": "kW"},
        time={"timezone": ZONE, "start": index[0].date() + pd.Timedelta(days=days - 3), "days": 2},
    )
    return frame, scenario
