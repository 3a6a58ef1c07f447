"""Fields of a settings dataclass from which a flag and a field of a form are made."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, TypeVar

from pial.errors import PialError

T = TypeVar("T")
_KEY = "pial"


@dataclass(frozen=True)
class Setting:
    """One value that a user can set: a bool, an int, a float or a str, as its default is."""

    path: str
    """The field's name, after those of the dataclasses that hold it, as in "morphology.erode_mm"."""
    default: Any
    help: str
    low: float | None = None
    high: float | None = None
    choices: Mapping[str, str] | None = None
    """The title of each value that a str may take."""
    flag: str = ""

    @property
    def name(self) -> str:
        """The word for it on the command line and in the API, with underscores."""
        return self.flag or self.path.rpartition(".")[2]

    @property
    def title(self) -> str:
        """The words for it in a form, without the unit."""
        return self.name.removesuffix(f"_{self.unit}").replace("_", " ").capitalize()

    @property
    def unit(self) -> str:
        """The unit that the field's name ends in, or ""."""
        return next((unit for unit in ("mm", "ml") if self.path.endswith(f"_{unit}")), "")

    def checked(self, value: Any) -> Any:
        """Return the value in this setting's type, or raise `PialError` if it cannot take it."""
        kind = type(self.default)
        if type(value) is not kind and not (kind is float and type(value) is int):
            raise PialError(f"{self.name} must be a {kind.__name__}, and {value!r} is not")
        if self.choices is not None and value not in self.choices:
            raise PialError(f"there is no {self.name} '{value}': choose from {', '.join(self.choices)}")
        if (self.low is not None and not value >= self.low) or (self.high is not None and not value <= self.high):
            limits = (f"{word} {end:g}" for word, end in (("from", self.low), ("up to", self.high)) if end is not None)
            raise PialError(f"{self.name} goes {' '.join(limits)}, so it cannot be {value:g}")
        return kind(value)


def setting(
    default: T,
    help: str,
    low: float | None = None,
    high: float | None = None,
    *,
    choices: Mapping[str, str] | None = None,
    flag: str = "",
) -> T:
    """Return a dataclass field that users can set. `flag` names it where the field's own name would be unclear."""
    return field(default=default, metadata={_KEY: Setting("", default, help, low, high, choices, flag)})


def settings_in(settings: Any, prefix: str = "") -> Iterator[Setting]:
    """Yield what users can set in a settings dataclass and in those that it holds, with its values as defaults."""
    for member in fields(settings):
        value = getattr(settings, member.name)
        if _KEY in member.metadata:
            yield replace(member.metadata[_KEY], path=prefix + member.name, default=value)
        elif is_dataclass(value):
            yield from settings_in(value, f"{prefix}{member.name}.")


def with_value(holder: T, path: str, value: Any) -> T:
    """Return a copy of a dataclass with the field at a dotted path replaced."""
    name, _, rest = path.partition(".")
    return replace(holder, **{name: with_value(getattr(holder, name), rest, value) if rest else value})  # type: ignore[type-var]


def with_values(settings: T, values: Mapping[str, Any]) -> T:
    """Return the settings with these values, by `Setting.name`. An unknown name or a bad value raises `PialError`."""
    known = {offered.name: offered for offered in settings_in(settings)}
    for name, value in values.items():
        if name not in known:
            raise PialError(f"there is no setting '{name}': choose from {', '.join(known) or 'none'}")
        settings = with_value(settings, known[name].path, known[name].checked(value))
    return settings
