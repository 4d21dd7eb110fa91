"""The built-in kinds of device, by the name that a scenario gives as ``kind``."""

from gridmatch.sim.columns import COLUMNS, OPTIONAL
from gridmatch.sim.devices.base import Device
from gridmatch.sim.devices.chargers.bank import Chargers
from gridmatch.sim.devices.deferrable import Deferrable
from gridmatch.sim.devices.generator import Generator

KINDS: dict[str, type[Device]] = {
    "generator": Generator,
    "chargers": Chargers,
    "deferrable": Deferrable,
}

# Every column that a run may have without a user's own code, by name.
KNOWN_COLUMNS = {
    column.name: column
    for columns in (COLUMNS, OPTIONAL, *(kind.columns for kind in KINDS.values()))
    for column in columns
}
