"""Tracking through and around segments, with the tract shown before it is made."""

from __future__ import annotations

from dataclasses import replace

from pial.editing.tracts import Selection, add_tract, track_selection
from pial.progress import Progress
from pial.study.edits.preview import Preview, preview_edit
from pial.study.study import Edit
from pial.study.voxels import EMPTY
from pial_app.session import Session
from pial_app.tools.previewing import PreviewTool, PreviewWork

_LABEL = "Track through segments"


class TractPreview(PreviewTool):
    """Tracks again whenever the selection or its segments change. It takes no clicks, so the brush can stay in hand."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.selection = Selection()
        session.opened.connect(self.discard)

    def select(self, selection: Selection) -> None:
        """Show the tract of another selection."""
        self.selection = selection
        self.refresh()

    def clear(self) -> None:
        """Forget the segments, and keep the limits."""
        self.selection = replace(self.selection, through=(), near=(), avoided=())

    def work(self) -> PreviewWork | None:
        """Return the tracking, or None while no segment is chosen to start in."""
        state, chosen = self.session.state, self.selection
        through, near, avoided = (
            tuple(filter(state.has, ids)) for ids in (chosen.through, chosen.near, chosen.avoided)
        )
        if not through + near:
            return None
        selection = replace(chosen, through=through, near=near, avoided=avoided)
        name = f"Tract {'through' if through else 'near'} {state.segment((through + near)[0]).name}"

        def track(progress: Progress) -> Preview:
            if not (lines := track_selection(state, selection, progress)):
                return Preview(state.next_id, EMPTY, EMPTY, "No streamline fits", Edit(_LABEL, lambda same: same))
            edit = Edit(_LABEL, add_tract(state.scan, name, lines))
            preview = preview_edit(state, edit.change(state).segments[-1].id, edit)
            return replace(preview, summary=f"{len(lines):,} streamlines")

        return track
