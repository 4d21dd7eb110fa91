"""A device's linear model, as the flows and the cost that hindsight and planners add up."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gridmatch.sim.columns import CO2, ColumnKind, named
from gridmatch.sim.devices.base import Device, Known
from gridmatch.sim.linear import LinearProgram, Solution
from gridmatch.sim.series import Series


class PlannedDevice(NamedTuple):
    """A device's model, with its columns added up by kind.

    ``supply``, ``load`` and ``cost`` are by step. The rest is as in ``DeviceModel``.
    """

    supply: Series
    load: Series
    cost: Series
    end_value: Series
    spare: Series
    columns: Mapping[str, Series]
    order: Callable[[Solution], Any]


def planned(
    device: Device, program: LinearProgram, known: Known, carbon_per_kg: float = 0.0
) -> PlannedDevice:
    """Add a device to a program. Its cost includes the price of its carbon."""
    nothing, declared = Series.of(np.zeros(known.size)), [column.name for column in device.columns]
    model = device.model(program, known)
    for name, series in model.columns.items():
        if name not in declared or len(series) != known.size:
            raise ValueError(
                f"the model of {device.name} gives {name!r}, which must be one of its columns "
                f"({', '.join(declared)}) and have an entry for each of {known.size} steps"
            )

    def total(kind: ColumnKind) -> Series:
        names = named(kind, device.columns)
        return sum((model.columns.get(name, nothing) for name in names), nothing)

    return PlannedDevice(
        supply=total("supply"),
        load=total("load"),
        cost=total("cost") + model.columns.get(CO2.name, nothing) * carbon_per_kg,
        end_value=(nothing if model.end_value is None else model.end_value).sum(),
        spare=nothing if model.spare is None else model.spare,
        columns=model.columns,
        order=model.order,
    )
