"""Showing any analysis: a form made from its settings, and its result as it stands."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QLineEdit, QWidget

from pial.analyses.analysis import Analysis, Measures
from pial.analyses.measures import figure_text, installed_analysis, measures_of
from pial.analyses.registry import BUILT_IN, analysis_named, analysis_names
from pial.analyses.runner import settings_for
from pial.analyses.staleness import OUT_OF_DATE
from pial.errors import PialError
from pial.findings import FAILED
from pial.settings import Setting, settings_in, with_values
from pial.study import results
from pial_app.panels.cards import Card, Cards
from pial_app.session import Session
from pial_app.widgets import theme
from pial_app.widgets.controls import DropDown, Table, button, check_box, column, form, label, number, plain_tip

_MOST_ROWS, _UNBOUNDED = 8, 1e9


class OutdatedNote(QWidget):
    """Says that an analysis's result is out of date, with the button that updates it. Otherwise it is hidden."""

    def __init__(self, session: Session, name: str) -> None:
        super().__init__()
        self._session, self._name = session, name
        self.text = label(wrap=True)
        self.text.setStyleSheet(f"color: {theme.WARNING}")
        self.button = button("Update", "refresh", "Run it again with the same settings", lambda: session.update(name))
        self.setLayout(column(self.text, self.button, spacing=3))
        self.hide()
        session.outdated_changed.connect(self._refresh)

    def _refresh(self) -> None:
        reason = next((one for one in self._session.outdated if one.analysis == self._name), None)
        self.setVisible(reason is not None)
        self.text.setText(reason.message if reason else "")
        self.button.setVisible(reason is not None and reason.can_update)


class ResultView(QWidget):
    """The findings, figures and tables of an analysis's stored result, measured again whenever the study changes.

    `summarise` words the figures. Without it they are listed. Without `with_tables`, the page shows those itself.
    """

    def __init__(
        self,
        session: Session,
        name: str,
        summarise: Callable[[Measures], str] | None = None,
        *,
        with_tables: bool = True,
    ) -> None:
        super().__init__()
        self._session, self._name, self._summarise = session, name, summarise
        self._with_tables = with_tables
        self.outdated = OutdatedNote(session, name)
        self.summary, self.doubts, self.limits = label(wrap=True), label(wrap=True), label(role="muted", wrap=True)
        self.tables: list[Table] = []
        self._table_column = column(spacing=4)
        self.setLayout(column(self.outdated, self.summary, self.doubts, self._table_column, self.limits, spacing=4))
        self._show(None)
        session.opened.connect(lambda: self._show(None))
        session.changed.connect(self._refresh)

    def showEvent(self, _event: object) -> None:
        """Measure again, since nothing is measured while hidden."""
        self._refresh()

    def _refresh(self) -> None:
        if self._session.study is None:
            return
        state = self._session.state
        result = state.result(self._name) if self.isVisible() else None
        if result is None:
            self._show(None)
        if result is not None or self.isVisible():
            self._session.run_quietly(
                f"Measuring {self._name}", lambda _: measures_of(state, result) if result else None, self._show
            )

    def _show(self, measures: Measures | None) -> None:
        shown, result = measures or Measures(), measures and self._session.state.result(self._name)
        listed = "\n".join(f"{name}: {figure_text(value)}" for name, value in shown.figures.items())
        self.summary.setText(self._summarise(shown) if self._summarise and shown.figures else listed)
        self.doubts.setText("\n".join(f"⚠ {one.message}" for one in shown.quality.findings if one.kind != OUT_OF_DATE))
        self.doubts.setStyleSheet(f"color: {theme.DANGER if shown.quality.status == FAILED else theme.WARNING}")
        volumes = tuple((row.name, f"{row.ml:.2f}") for row in shown.volumes)
        tables = [table for table in (results.Table("", "", ("Segment", "ml"), volumes), *shown.tables) if table.rows]
        tables = tables if self._with_tables else []
        analysis = result and installed_analysis(result)
        notes = (table.note.removeprefix(shown.outdated).strip() for table in tables)
        self.limits.setText(" ".join(filter(None, (*notes, analysis.limits if analysis else ""))))
        for text in (self.summary, self.doubts, self.limits):
            text.setVisible(bool(text.text()))
        while len(self.tables) < len(tables):
            self.tables.append(Table())
            self._table_column.addWidget(self.tables[-1])
        for place, widget in enumerate(self.tables):
            widget.setVisible(place < len(tables))
        for widget, table in zip(self.tables, tables, strict=False):
            widget.show_rows(table.header, table.rows)
            widget.stretch_names()
            widget.setToolTip(plain_tip(table.title))
            widget.setFixedHeight(28 + widget.verticalHeader().defaultSectionSize() * min(len(table.rows), _MOST_ROWS))


class SettingsForm(QWidget):
    """A field for each setting of an analysis. They show those of the study's result, until the user changes them."""

    def __init__(self, session: Session, analysis: Analysis) -> None:
        super().__init__()
        self._session, self._analysis = session, analysis
        self._values: dict[str, Any] = {}
        self._shown: object = None
        offered = list(settings_in(analysis.settings()))
        self.fields = {setting.name: self._field(setting) for setting in offered}
        self.setLayout(form({setting.title: self.fields[setting.name] for setting in offered}))
        session.changed.connect(self._follow_result)

    @property
    def settings(self) -> Any:
        """The settings as the fields give them."""
        return with_values(self._analysis.settings(), self._values)

    def _field(self, setting: Setting) -> QWidget:
        kind, changed = type(setting.default), partial(self._values.__setitem__, setting.name)
        if kind is bool:
            return check_box("", setting.help, changed)
        if setting.choices:
            return DropDown(setting.choices, setting.help, changed)
        if kind is str:
            line = QLineEdit(toolTip=plain_tip(setting.help), focusPolicy=Qt.ClickFocus)
            line.textChanged.connect(changed)
            return line
        low, high = (
            (-_UNBOUNDED if setting.low is None else setting.low),
            (_UNBOUNDED if setting.high is None else setting.high),
        )
        field = number(
            low, high, 1 if kind is int else 0.1, setting.unit, setting.help, lambda value: changed(kind(value))
        )
        field.setDecimals(0 if kind is int else 3)
        return field

    def _follow_result(self) -> None:
        state = self._session.state
        if (subject := (state.scan, state.result(self._analysis.name))) == self._shown:
            return
        self._shown = subject
        values = {setting.name: setting.default for setting in settings_in(settings_for(state, self._analysis))}
        for name, field in self.fields.items():
            setters = ("show_value", "setChecked", "setValue", "setText")
            next(getattr(field, setter) for setter in setters if hasattr(field, setter))(values[name])
        self._values.update(values)


class AnalysisCard(Card):
    """A step that runs an analysis with the settings of its form, and shows its result."""

    def __init__(self, session: Session, analysis: Analysis, about: str = "", verb: str = "Run") -> None:
        self.form, self.result = SettingsForm(session, analysis), ResultView(session, analysis.name)
        settings = [self.form] if self.form.fields else []
        title = analysis.title.replace("&", "&&")
        super().__init__(
            title,
            verb,
            about,
            lambda: session.analyse(analysis.name, self.form.settings),
            *settings,
            shown=[self.result],
        )
        session.changed.connect(lambda: self.show_done(session.state.result(analysis.name) is not None))


class PlugIns:
    """Adds a card for each plug-in, and one for each result in the study whose plug-in is not installed."""

    def __init__(self, session: Session, cards: Cards) -> None:
        self._session, self._cards = session, cards
        self.cards: dict[str, AnalysisCard] = {}
        self._orphans: dict[str, Card] = {}
        self._failures: list[str] = []
        for name in (name for name in analysis_names() if name not in BUILT_IN):
            try:
                self.cards[name] = AnalysisCard(session, analysis_named(name), f"From the plug-in “{name}”.")
            except PialError as error:
                self._failures.append(f"{error}."[:1].upper() + f"{error}."[1:])
            else:
                cards.add(self.cards[name])
        session.changed.connect(self._show_orphans)

    def _show_orphans(self) -> None:
        failures, self._failures = self._failures, []
        self._session.warn(failures)
        shown = {one.analysis: one for one in self._session.state.shown_results}
        for name in shown.keys() - {*BUILT_IN, *self.cards, *self._orphans}:
            view, title = ResultView(self._session, name), shown[name].title.replace("&", "&&")
            self._orphans[name] = Card(title, "Run", "Its plug-in is not installed.", lambda: None, shown=[view])
            self._orphans[name].run_button.setEnabled(False)
            self._cards.add(self._orphans[name])
        for name, card in self._orphans.items():
            card.setVisible(name in shown)
