"""What the shown layer is: its role, its visit with that visit's date, and whether it is the reference image."""

from __future__ import annotations

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QLineEdit, QWidget

from pial.progress import Progress
from pial.study.edits.layers import set_role
from pial.study.edits.reference import with_reference
from pial.study.edits.visits import assign_visit, move_earlier, set_date
from pial.study.layers import SCAN_LAYER, Layer
from pial.study.roles import MAP, ROLES, role_of
from pial.study.state import State
from pial.study.study import Edit
from pial.study.visits import date_of, visit_of, visit_title
from pial_app.session import Session
from pial_app.widgets.controls import DropDown, button, column, form, icon_button, plain_tip, row

NEW_VISIT = "new"


class LayerRoles(QWidget):
    """Shows what Pial takes the shown layer for, for the user to correct."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.role = DropDown(
            ROLES, "What kind of image this is. The analyses choose their images by it", self._set_role
        )
        self.visit = DropDown({}, "The visit at which this image was taken", self._set_visit)
        tip = "The visit's date, as in 2020-01-31. A date that you type is saved in the study"
        self.date = QLineEdit(toolTip=plain_tip(tip), focusPolicy=Qt.ClickFocus)
        self.date.editingFinished.connect(self._set_date)
        self.earlier_button = icon_button(
            "arrow-up", "Put this visit before the one that precedes it", self._move_earlier
        )
        tip = "Let the visit's segments lie on this image's grid. They and the paths are kept, and it can be undone"
        self.reference_button = button("Make it the reference image", "grid", tip, self.make_reference)
        rows = {"Role": self.role, "Visit": self.visit, "Date": row(self.date, self.earlier_button, spacing=2)}
        self.setLayout(column(form(rows), self.reference_button))
        session.changed.connect(self._refresh)
        session.watch({"background", "second", "mix", "shown", "hides_patient"}, self._refresh)

    def make_reference(self) -> None:
        """Make the shown layer its visit's reference image, as one undo step."""
        layer_id, warnings = self._layer.id, list[str]()

        def work(snapshot: State, progress: Progress) -> Edit:
            moved, warnings[:] = with_reference(snapshot, layer_id, progress)
            return Edit(
                "Change the reference image", lambda now: moved if now is snapshot else with_reference(now, layer_id)[0]
            )

        if self._session.may_leave_grid():
            self._session.run("Changing the reference image", work, lambda: self._session.warn(warnings))

    @property
    def _layer(self) -> Layer:
        return self._session.shown.layer or self._session.state.layers[0]

    def _refresh(self) -> None:
        if self._session.study is None:
            return
        state, layer, with_date = self._session.state, self._layer, not self._session.hides_patient
        self.setEnabled(layer.role != MAP)
        self.visit.offer(
            {visit.id: visit_title(state, visit.id, with_date) for visit in state.visits} | {NEW_VISIT: "A new visit"}
        )
        self.visit.show_value(layer.visit)
        self.visit.setEnabled(layer.id != SCAN_LAYER)
        if not self.date.hasFocus():
            self.date.setText(visit_of(state, layer.visit).date if with_date else "")
        self.date.setEnabled(with_date)
        self.date.setPlaceholderText((date_of(state, layer.visit) if with_date else "") or "YYYY-MM-DD")
        self.earlier_button.setEnabled(layer.visit != state.visits[0].id)
        self.reference_button.setVisible(layer.id != SCAN_LAYER and layer.visit == state.visit and layer.role != MAP)
        # A guess from the voxels takes a tenth of a second.
        self._session.run_quietly(
            "Guessing the image's role", lambda _: role_of(layer), lambda role: self._show_role(layer, role)
        )

    def _show_role(self, layer: Layer, role: str) -> None:
        self.role.offer(
            {MAP: "Computed map"} if role == MAP else ROLES | ({} if layer.role else {role: f"{ROLES[role]} (guessed)"})
        )
        self.role.show_value(role)

    def _set_role(self, role: str) -> None:
        layer_id = self._layer.id
        self._session.edit("Set an image's role", lambda state: set_role(state, layer_id, role))

    def _set_visit(self, chosen: int | str) -> None:
        layer_id, visit_id = self._layer.id, chosen if isinstance(chosen, int) else None
        self._session.edit("Set an image's visit", lambda state: assign_visit(state, layer_id, visit_id))
        self._refresh()

    def _set_date(self) -> None:
        if self.date.isModified():
            visit_id, text = self._layer.visit, self.date.text()
            self.date.setModified(False)
            self.date.clearFocus()
            self._session.edit("Set a visit's date", lambda state: set_date(state, visit_id, text))
            self._refresh()

    def _move_earlier(self) -> None:
        visit_id = self._layer.visit
        self._session.edit("Order the visits", lambda state: move_earlier(state, visit_id))
