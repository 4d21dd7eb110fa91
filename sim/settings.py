"""The base of every table in a scenario file, and plain messages for what is wrong with one."""

import os
import re
from collections.abc import Iterable, Iterator
from datetime import time
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from gridmatch._names import unknown


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _as_list(value: Any) -> Any:
    items = list(value) if isinstance(value, list | tuple | Iterator) else [value]
    for item in items:
        # A column may be named by a number.
        if not isinstance(item, str | os.PathLike | int | float):
            hint = "; gm.Scenario.from_frames takes pandas data" * hasattr(item, "iloc")
            raise ValueError(
                f"must be a name or a list of names, not a {type(item).__name__}{hint}"
            )
    return [str(item) for item in items]


def _clock_time(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError(f'must be a time of day, such as "08:00", not {value!r}')
    if isinstance(value, str) and (found := re.fullmatch(r"(\d\d?):(\d\d)", value.strip())):
        return "00:00" if found[0] == "24:00" else f"{int(found[1]):02}:{found[2]}"
    return value


ClockTime = Annotated[time, BeforeValidator(_clock_time)]
Whole = Annotated[int, BeforeValidator(_not_a_flag)]
# No product of a few numbers of this size can overflow.
LARGEST = 1e12
Number = Annotated[
    float, BeforeValidator(_not_a_flag), Field(allow_inf_nan=False, ge=-LARGEST, le=LARGEST)
]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Limit = Annotated[float, BeforeValidator(_not_a_flag), Field(ge=0)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_as_list)]


def key(default: Any, description: str, example: Any = None, **limits: Any) -> Any:
    """A field. ``example`` stands in the commented file where there is no default to show."""
    examples = None if example is None else [example]
    return Field(default, description=description, examples=examples, **limits)


class Table(BaseModel):
    """A table of settings. It is frozen, and refuses any unknown key or one that does nothing."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    # A key on the left acts only together with one of those on the right.
    NEEDS: ClassVar[dict[str, tuple[str, ...]]] = {}
    # Of each group, at most one key may be changed from its default.
    EXCLUSIVE: ClassVar[tuple[tuple[str, ...], ...]] = ()

    def changed(self, names: Iterable[str] | None = None) -> list[str]:
        """The keys, of ``names`` or of all, that differ from their defaults."""
        fields = type(self).model_fields
        return [name for name in names or fields if getattr(self, name) != fields[name].default]

    @field_validator("*", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if isinstance(values, dict) and cls.model_config.get("extra") != "allow":
            for name in values:
                if name not in cls.model_fields:
                    raise unknown("key", str(name), cls.model_fields)
        return values

    @model_validator(mode="after")
    def _no_idle_key(self) -> Self:
        for name, needed in self.NEEDS.items():
            if self.changed([name]) and not self.changed(needed):
                raise ValueError(f"{name} does nothing without {' or '.join(needed)}")
        for group in self.EXCLUSIVE:
            if len(given := self.changed(group)) > 1:
                raise ValueError(f"give {given[0]} or {given[1]}, not both")
        return self


def explain(error: ValidationError) -> str:
    """The first thing wrong, as ``table.key: what it should be``."""
    first = error.errors()[0]
    place = "".join(
        f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in first["loc"]
    ).lstrip(".")
    if first["type"] == "value_error":
        message = str(first["ctx"]["error"])
    elif first["type"] == "missing":
        message = "this key is required"
    elif first["type"] == "tuple_type" and isinstance(first["input"], dict):
        message = f"write [[{place}]], with two brackets"
    else:
        wanted = first["msg"].replace("Input should", "must").replace("valid tuple", "list")
        message = f"{wanted}, not {first['input']!r:.60}"
    return f"{place}: {message}" if place else message
