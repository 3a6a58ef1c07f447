"""Flags that are made from a settings dataclass."""

import argparse
from typing import Any

from pial.errors import PialError
from pial.settings import settings_in

_PREFIX = "setting:"


def add_setting_flags(parser: argparse.ArgumentParser, defaults: Any) -> None:
    """Declare a flag for each field of the settings that `pial.settings.setting` made."""
    for setting in settings_in(defaults):
        flag, text = f"--{setting.name.replace('_', '-')}", setting.help.replace("%", "%%")
        how: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
        if not isinstance(setting.default, bool):
            metavar = None if setting.choices else setting.unit.upper() or "VALUE"
            how = {"type": type(setting.default), "choices": setting.choices, "metavar": metavar}
            text += f" (default: {setting.default})".replace("%", "%%")
        try:
            parser.add_argument(flag, dest=_PREFIX + setting.name, default=argparse.SUPPRESS, help=text, **how)
        except argparse.ArgumentError as error:
            raise PialError(f"the setting '{setting.name}' has the name of one of the command's own flags") from error


def values_of_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the settings that were given, by name, for `with_values`."""
    return {name.removeprefix(_PREFIX): value for name, value in vars(arguments).items() if name.startswith(_PREFIX)}
