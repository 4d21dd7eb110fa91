"""The entries of ``[[devices]]``, each checked by the settings of its kind."""

import inspect
import pickle
from typing import Annotated, Any, Self

import cloudpickle
import pandas as pd
from pydantic import BeforeValidator, ConfigDict, SerializeAsAny, ValidationError

from gridmatch._names import unknown
from gridmatch.experiments.scenario.frames import held
from gridmatch.sim.devices.base import Device, DeviceSettings
from gridmatch.sim.devices.kinds import KINDS
from gridmatch.sim.settings import explain


class LiveKind(str):
    """Stands in a scenario for a class that was given as an object, and carries it along."""

    _held: type[Device] | bytes

    @classmethod
    def of(cls, device_class: type[Device]) -> Self:
        kind = cls(f"<Python object {device_class.__name__}>")
        kind._held = device_class
        return kind

    @property
    def device_class(self) -> type[Device]:
        found: type[Device] = (
            pickle.loads(self._held) if isinstance(self._held, bytes) else self._held
        )
        return found

    def __getstate__(self) -> dict[str, bytes]:
        """A worker is sent the scenario before the user's modules, so the class stays packed."""
        return {
            "_held": self._held if isinstance(self._held, bytes) else cloudpickle.dumps(self._held)
        }

    def __deepcopy__(self, memo: object) -> Self:
        return self


class OwnDeviceSettings(DeviceSettings):
    """A user's kind. Its keys are checked only when it runs, so that a result opens without it."""

    model_config = ConfigDict(frozen=True, extra="allow")
    kind: Any


def checked_settings(settings: type[DeviceSettings], keys: dict[str, Any]) -> DeviceSettings:
    try:
        return settings.model_validate(keys)
    except ValidationError as error:
        raise ValueError(explain(error)) from None


def _of_its_kind(entry: Any) -> Any:
    if not isinstance(entry, dict):
        return entry
    kind = entry.get("kind")
    if inspect.isclass(kind) and issubclass(kind, Device):
        return checked_settings(OwnDeviceSettings, entry | {"kind": LiveKind.of(kind)})
    if not isinstance(kind, str):
        raise ValueError(
            f"give a kind: {', '.join(KINDS)}, file.py:Class, or a subclass of gridmatch.Device"
        )
    if kind in KINDS:
        settings = KINDS[kind].Settings
        frames = [name for name in settings.FILES if isinstance(entry.get(name), pd.DataFrame)]
        return checked_settings(settings, entry | {n: str(held(entry[n], n)) for n in frames})
    if ":" in kind or kind.endswith(".py") or kind.startswith("<Python object "):
        return checked_settings(OwnDeviceSettings, entry)
    raise unknown("kind", kind, KINDS)


DeviceEntry = Annotated[SerializeAsAny[DeviceSettings], BeforeValidator(_of_its_kind)]
