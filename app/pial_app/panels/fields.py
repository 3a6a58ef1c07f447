"""Widgets that show one value of the study's settings or of the view, and change it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Any

from PyQt5.QtWidgets import QCheckBox, QDoubleSpinBox

from pial.settings import with_value
from pial_app.session import Session
from pial_app.widgets.controls import DropDown, check_box, number, show_quietly


class Fields:
    """Makes widgets that are tied to a `path` in the state, such as "settings.morphology.erode_mm"."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def set(self, path: str, value: Any) -> None:
        """Change a value of the state, as an undo step."""
        if attrgetter(path)(self._session.state) != value:
            self._session.edit("Change a setting", lambda state: with_value(state, path, value), path)

    def number(self, path: str, low: float, high: float, step: float, unit: str, tip: str) -> QDoubleSpinBox:
        """Return a number field that follows and sets a value."""

        def changed(value: float) -> None:
            self.set(path, type(attrgetter(path)(self._session.state))(value))

        widget = number(low, high, step, unit, tip, changed, low)
        self._follow(path, lambda value: show_quietly(widget, value))
        return widget

    def choice(self, path: str, titles: Mapping[Any, str], tip: str) -> DropDown:
        """Return a drop-down list that follows and sets a value."""
        widget = DropDown(titles, tip, lambda value: self.set(path, value))
        self._follow(path, widget.show_value)
        return widget

    def check(self, path: str, text: str, tip: str) -> QCheckBox:
        """Return a check box that follows and sets a value."""
        widget = check_box(text, tip, lambda value: self.set(path, value))
        self._follow(path, lambda value: show_quietly(widget, value))
        return widget

    def view_choice(self, name: str, titles: Callable[[], Mapping[str, str]], tip: str) -> DropDown:
        """Return a drop-down list for a field of the view. A value that is not on offer shows as the first that is."""
        widget = DropDown({}, tip, lambda value: self._session.set_view(**{name: value}))

        def show(names: set[str] | None = None) -> None:
            if names is None or name in names:
                offered, value = titles(), getattr(self._session.view, name)
                widget.offer(offered)
                widget.show_value(value if value in offered else next(iter(offered)))

        self._session.changed.connect(show)
        self._session.view_changed.connect(show)
        return widget

    def _follow(self, path: str, show: Callable[[Any], None]) -> None:
        self._session.changed.connect(lambda: show(attrgetter(path)(self._session.state)))
