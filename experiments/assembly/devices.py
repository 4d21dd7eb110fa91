"""A scenario's ``[[devices]]`` as the site's devices, and what will happen to each."""

import hashlib
import inspect
import marshal
from pathlib import Path
from typing import Any

import pandas as pd

from gridmatch.experiments.assembly.sources.source import Source
from gridmatch.experiments.scenario.device_tables import LiveKind, checked_settings
from gridmatch.experiments.scenario.schema import Scenario
from gridmatch.forecasting.plugins import load_object
from gridmatch.sim.columns import CO2, COLUMNS, OPTIONAL, Column
from gridmatch.sim.devices.base import Device
from gridmatch.sim.devices.chargers.bank import ChargersSettings
from gridmatch.sim.devices.kinds import KINDS

_RESERVED = {"time", "forecast", "regret", "hindsight_cost", "kind", "feeder", "device"}


def build_devices(scenario: Scenario, source: Source, stored_value: float) -> tuple[Device, ...]:
    """The devices, each with its name, its feeder's number and its checked settings."""
    devices: dict[str, Device] = {}
    for count, entry in enumerate(scenario.devices, start=1):
        place = f"devices[{count}]"
        feeder = 0 if entry.feeder is None else source.feeder_number(entry.feeder, place)
        try:
            kind, settings = KINDS.get(entry.kind), entry
            if kind is None:
                kind = _own_class(entry.kind, source)
                settings = checked_settings(kind.Settings, entry.model_dump(exclude_none=True))
            number = 1 + sum(type(other) is kind for other in devices.values())
            stem = entry.kind if entry.kind in KINDS else kind.__name__.lower()
            if (name := entry.name or f"{stem}-{number}") in devices:
                raise ValueError(f"another device is named {name!r}")
            devices[name] = kind(_with_data(settings, scenario, source)[0], name, feeder)
            devices[name].stored_value = stored_value
            _check_columns(devices[name], [*devices.values()])
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None
    return tuple(devices.values())


def device_truths(
    scenario: Scenario, devices: tuple[Device, ...], source: Source, index: pd.DatetimeIndex
) -> dict[str, Any]:
    """By name, all that will happen to each device in the intervals of ``index``."""
    edges = index.append(index[-1:] + pd.Timedelta(minutes=source.period.step_minutes))
    return {
        device.name: device.truth(edges, _with_data(device.settings, scenario, source)[1])
        for device in devices
    }


def cut_to_their_data(scenario: Scenario, source: Source) -> Source:
    """The source without the days that lie beyond the files of the devices."""
    for entry in scenario.devices:
        if isinstance(entry, ChargersSettings):
            from gridmatch.experiments.assembly.sessions import days_with_sessions

            source = source.window(source.period.start, days_with_sessions(entry, source))
    return source


def _with_data(settings: Any, scenario: Scenario, source: Source) -> tuple[Any, Any]:
    """What a kind reads from files, and its settings with the defaults that follow from that."""
    if isinstance(settings, ChargersSettings):
        from gridmatch.experiments.assembly.sessions import with_sessions

        return with_sessions(settings, source, scenario.time.history_days)
    return settings, None


def code_hashes(scenario: Scenario) -> dict[str, str]:
    """A hash of each class that was given as an object, so that a study notices an edit to it."""
    found = {}
    for entry in scenario.devices:
        if isinstance(entry.kind, LiveKind):
            try:
                code = inspect.getsource(entry.kind.device_class).encode()
            except (OSError, TypeError):
                members = vars(entry.kind.device_class).values()
                code = marshal.dumps(
                    [one.__code__ for one in members if inspect.isfunction(one)], 2
                )
            found[str(entry.kind)] = hashlib.sha256(code).hexdigest()
    return found


def _own_class(kind: str, source: Source) -> type[Device]:
    if isinstance(kind, LiveKind):
        found: object = kind.device_class
    elif kind.startswith("<Python object "):
        raise ValueError(f"its kind was {kind}; give the class again, or name it as file.py:Class")
    elif (file := kind.rpartition(":")[0]).endswith(".py"):
        found = source.read(Path(file).expanduser(), load_object, kind, "")
    else:
        found = load_object(kind, "")
    if not (inspect.isclass(found) and issubclass(found, Device)):
        raise ValueError(f"{kind} is not a subclass of gridmatch.Device")
    if inspect.isabstract(found):
        lacking = ", ".join(sorted(found.__abstractmethods__))
        raise ValueError(f"{found.__name__} lacks the methods {lacking}")
    return found


def _check_columns(device: Device, devices: list[Device]) -> None:
    """Devices may add to one column, but not to one of the site's own other than carbon."""
    taken = {column.name for column in (*COLUMNS, *OPTIONAL)} | _RESERVED
    for column in device.columns:
        if not isinstance(column, Column):
            raise ValueError(f"each of its columns must be a gridmatch.Column, not {column!r:.60}")
        alike = (other for one in devices for other in one.columns if other.name == column.name)
        if (column.name in taken and column != CO2) or any(other != column for other in alike):
            raise ValueError(f"the name of its column {column.name!r} is taken; choose another")
