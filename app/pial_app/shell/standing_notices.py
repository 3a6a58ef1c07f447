"""The banners that last as long as their cause: results that are out of date, and an image of another visit."""

from __future__ import annotations

from functools import partial

from pial.analyses.staleness import Outdated, outdated_results
from pial.findings import said_once
from pial.study.roles import MAP
from pial.study.visits import visit_title
from pial_app.session import SINGLE, Session
from pial_app.widgets.notices import Notices


class StandingNotices:
    """Keeps `Session.outdated` current, and shows each of the two banners with the button that ends it."""

    def __init__(self, session: Session, notices: Notices) -> None:
        self._session, self._notices = session, notices
        session.opened.connect(lambda: self._show_outdated([]))
        session.changed.connect(self._check)
        session.changed.connect(self._show_other_visit)
        session.watch({"background", "second", "mix", "shown", "tiles"}, self._show_other_visit)

    def _check(self) -> None:
        state = self._session.state
        self._session.run_quietly(
            "Checking the results' inputs", lambda _: outdated_results(state), self._show_outdated
        )

    def _show_outdated(self, outdated: list[Outdated]) -> None:
        session, is_new = self._session, tuple(outdated) != self._session.outdated
        session.outdated = tuple(outdated)
        session.outdated_changed.emit()
        if is_new:
            text = "\n".join(said_once((one.title, one.verdict) for one in outdated))
            is_certain = any(one.is_certain for one in outdated)
            actions = {"Update": session.update} if any(one.can_update for one in outdated) else {}
            self._notices.show_banner(
                "outdated", text, "warning" if is_certain else "note", actions, lasting=is_certain
            )

    def _show_other_visit(self) -> None:
        session, state, text = self._session, self._session.state, ""
        layer, actions = session.shown.layer, {}
        is_alone = session.mix == SINGLE and not session.tiles
        if layer is not None and layer.visit != state.visit and layer.role != MAP and is_alone:
            shown, opened = (visit_title(state, visit_id, with_date=False) for visit_id in (layer.visit, state.visit))
            text = f"This image is of {shown}. The segments on it, and whatever you draw, belong to {opened}."
            actions = {f"Open {shown}": partial(session.open_visit, layer.visit)}
        if text != self._notices.texts.get("visit", ""):
            self._notices.show_banner("visit", text, "note", actions, lasting=True)
