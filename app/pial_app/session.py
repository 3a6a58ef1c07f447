"""What the window's parts share: the open study, how it is viewed, and requests for work. Free of Qt."""

from __future__ import annotations

from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pial.analyses.registry import analysis_named
from pial.analyses.runner import run_analysis, update_results
from pial.analyses.staleness import Outdated
from pial.errors import PialError
from pial.findings import Finding
from pial.progress import Progress
from pial.spatial.planes import Orientations, Plane, grid_orientations
from pial.study.display import first_cursor
from pial.study.edits.doubts import keeping_doubts
from pial.study.edits.preview import Preview
from pial.study.events import Event
from pial.study.state import BRAIN, Display, Segment, State, View
from pial.study.study import Action, Edit, Study
from pial.study.visits import at_visit, visit_title
from pial.volume import Array, Volume
from pial_app.images import SCAN, ShownImage, image_names, shown_image, window_key
from pial_app.regridding import view_on_new_scan

Work = Callable[[State, Progress], Edit]
"""A long step: it runs on a worker thread with a snapshot, and returns the edit to apply."""
T = TypeVar("T")
PREVIEW_JOB = "The preview"
"""The key of the quiet work that computes a preview."""

SINGLE, BLEND, SWIPE, CHECKERBOARD, SIDE_BY_SIDE = MIXES = ("single", "blend", "swipe", "checkerboard", "side by side")
"""The ways in which the views show the second image with the first."""
MOST_TILES = 4


@dataclass(frozen=True)
class Task:
    """A long step that waits for its turn."""

    title: str
    work: Work
    then: Callable[[], object] | None = None
    """Called once the edit has been applied."""
    animated: bool = True
    """Otherwise its contours are shown as fast as they come."""


@dataclass(frozen=True)
class Notice:
    """A message for the user."""

    text: str
    level: str
    """note, warning or error."""


class Session:
    """The open study and its view, with an event for each kind of change."""

    def __init__(self) -> None:
        self.study: Study | None = None
        self.view = View()
        self.radiological = True
        self.hides_patient = False
        self.doubts: tuple[Finding, ...] | None = None
        """Those that are listed about the brain as it is now, which the next edit records. None until it is checked."""
        self._second_is_shown = False
        self._slices: dict[int, tuple[Volume, Plane]] = {}
        """The latest slice across each axis, which many listeners ask for at every move of the crosshair."""
        self.preview: Preview | None = None
        """A change to a segment that the views show before it is made."""
        self.preview_changed: Event[[]] = Event()
        self.active_axis = 2
        """The slice view that the pointer was last in."""
        self.comparison: Array | None = None
        """The disagreement map that the "comparison" overlay shows."""
        self.outdated: tuple[Outdated, ...] = ()
        """The open visit's results that are or may be out of date. A worker brings this up to date after each edit."""
        self.outdated_changed: Event[[]] = Event()
        self._seen: State | None = None
        self.leaving_grid: Event[[]] = Event()
        """The scan is about to become another, so a tool must keep its unfinished work now."""
        self.opened: Event[[]] = Event()
        """The scan is another: that of another study or visit, or a new reference image."""
        self.changed: Event[[]] = Event()
        """The state is another: after an edit, undo, redo or opening. Compare parts by identity to see which."""
        self.view_changed: Event[set[str]] = Event()
        """With the names of the `View` fields that changed, or of a preference of the session, or "shown"."""
        self.activated: Event[[]] = Event()
        """Another segment is the active one."""
        self.watch({"active_segment"}, self.activated.emit)
        self.rewinding: Event[[]] = Event()
        """An undo is about to happen, which a running job must not write over."""
        self.noticed: Event[Notice] = Event()
        self.task_requested: Event[Task] = Event()
        self.quiet_work_requested: Event[str, Callable[[Progress], Any], Callable[[Any], object]] = Event()

    @property
    def state(self) -> State:
        """The study as it is now."""
        if self.study is None:
            raise PialError("Open a scan first.")
        return self.study.state

    @property
    def active(self) -> Segment:
        """The segment that the tools work on."""
        return self.state.segment(self.view.active_segment)

    @property
    def levels(self) -> tuple[float, float]:
        """The scan's intensities that are shown as black and white. `shown.levels` are those of the image in view."""
        return self.image(SCAN).levels

    @property
    def mix(self) -> str:
        """One of `MIXES`: single, if there is no second image or the images are tiled."""
        return self.view.mix if self.view.mix in MIXES and self.image_keys[1] and not self.tiles else SINGLE

    @property
    def tiles(self) -> tuple[str, ...]:
        """The images of which one plane is shown side by side, or none if fewer than two of them are in the study."""
        keys = tuple(key for key in self.view.tiles if key in image_names(self.state))[:MOST_TILES]
        return keys if len(keys) > 1 else ()

    @property
    def image_keys(self) -> tuple[str, str]:
        """The first image, and the one that it is compared with, or "" if the study has no other."""
        names = image_names(self.state)
        first = self.view.background if self.view.background in names else SCAN
        if (tiles := self.tiles) and first not in tiles:
            first = tiles[0]
        candidates = (self.view.second, *(layer.key for layer in self.state.layers))
        return first, next((key for key in candidates if key in names and key != first), "")

    @property
    def shown(self) -> ShownImage:
        """The image that tools act on: the first, or side by side the one that was last clicked."""
        return self.image(self.image_keys[self._second_is_shown and self.mix == SIDE_BY_SIDE])

    @property
    def point(self) -> Array:
        """The crosshair in RAS mm. On turned planes it may lie between the voxels' centres."""
        return self.state.scan.to_world(np.add(self.view.cursor, self.view.cursor_offset))

    @property
    def is_turned(self) -> bool:
        """Whether the views have left the scan's voxel grid."""
        return bool(self.view.orientations)

    @property
    def orientations(self) -> Orientations:
        """How the three views' planes lie, turned or not."""
        return self.view.orientations or grid_orientations(self.state.scan)

    def image(self, key: str) -> ShownImage:
        """Return an image with the window and colour map that it has in the views."""
        return shown_image(self.state, self.view, key)

    def plane(self, axis: int) -> Plane:
        """Return the plane that view `axis` shows through the crosshair."""
        if not self.is_turned:
            scan, index, known = self.state.scan, self.view.cursor[axis], self._slices.get(axis)
            if known is None or known[0] is not scan or known[1].index != index:
                known = self._slices[axis] = scan, Plane.of_slice(scan, axis, index)
            return known[1]
        return Plane.through(self.point, self.view.orientations[axis], axis)

    def open(self, study: Study) -> None:
        """Put a study in the place of the open one, viewed as it was saved."""
        if self.study is not None:
            self.study.changed.disconnect(self._on_action)
        self.study = study
        view = study.state.view or View(first_cursor(study.state.scan))
        self.view = replace(view, cursor=self._inside(view.cursor))
        if len(view.orientations) != 3:
            self.view = replace(self.view, orientations=(), cursor_offset=(0.0, 0.0, 0.0))
        if not study.state.has(view.active_segment):
            self.view = replace(self.view, active_segment=BRAIN)
        study.changed.connect(self._on_action)
        self._announce_scan()

    def may_leave_grid(self) -> bool:
        """Keep the tools' unfinished work. Return False, and tell the user, if a preview would be lost."""
        self.leaving_grid.emit()
        if self.preview is not None:
            self.notify("Apply or discard the preview first.", is_error=True)
        return self.preview is None

    def open_visit(self, visit_id: int, then: Callable[[], object] | None = None) -> None:
        """Work on another visit, as one undo step, once the steps that are running have ended."""
        if visit_id == self.state.visit and then is not None:
            then()
        elif visit_id != self.state.visit and self.may_leave_grid():
            label = f"Open {visit_title(self.state, visit_id, with_date=False)}"
            self.run(label, lambda *_: Edit(label, lambda state: at_visit(state, visit_id)), then)

    def is_outdated(self, analysis: str) -> bool:
        """Return whether the inputs of an analysis's result are known to have changed."""
        return any(one.analysis == analysis and one.is_certain for one in self.outdated)

    def analyse(self, name: str, settings: Any = None, then: Callable[[], object] | None = None) -> None:
        """Queue an analysis, after those that it rests on. Without `settings` it runs with those of its last result."""
        title = analysis_named(name).title
        self.run(title, lambda state, progress: run_analysis(state, name, settings, progress), then, animated=False)

    def update(self, *names: str) -> None:
        """Queue the one step that brings these results, or all, up to date."""
        self.run("Updating the results", lambda state, progress: update_results(state, progress, names), animated=False)

    def apply(self, edit: Edit) -> bool:
        """Pass an edit through the study's door. If it cannot apply, the user is told why and nothing changes."""
        if self.study is None:
            return False
        try:
            self.study.apply(edit if self.doubts is None else keeping_doubts(edit, self.state, self.doubts))
        except PialError as error:
            self.notify(str(error), is_error=True)
            return False
        return True

    def edit(self, label: str, change: Callable[[State], State], merge_key: str = "") -> bool:
        """Apply a change as one undo step, or join it to the last step if that has the same `merge_key`."""
        return self.apply(Edit(label, change, merge_key))

    def undo(self) -> None:
        """Take the last step back."""
        if self.study is not None:
            self.rewinding.emit()
            self.study.undo()

    def redo(self) -> None:
        """Make the last undone step again."""
        if self.study is not None:
            self.study.redo()

    def run(self, title: str, work: Work, then: Callable[[], object] | None = None, animated: bool = True) -> None:
        """Queue a long step. It sees the state as it is when its turn comes."""
        self.task_requested.emit(Task(title, work, then, animated))

    def run_quietly(self, key: str, work: Callable[[Progress], T], done: Callable[[T], object]) -> None:
        """Compute on a worker with no progress bar. A later request with the same key replaces this one."""
        self.quiet_work_requested.emit(key, work, done)

    def notify(self, text: str, is_error: bool = False) -> None:
        """Tell the user something in passing, or of an error."""
        self.noticed.emit(Notice(text, "error" if is_error else "note"))

    def warn(self, warnings: Sequence[str]) -> None:
        """Show warnings until the user dismisses them."""
        if warnings:
            self.noticed.emit(Notice("\n".join(dict.fromkeys(warnings)), "warning"))

    def set_view(self, **values: Any) -> None:
        """Change fields of the `View`. This is no undo step."""
        names = {name for name, value in values.items() if getattr(self.view, name) != value}
        if names:
            self.view = replace(self.view, **values)
            self.view_changed.emit(names)

    def watch(self, names: Set[str], listener: Callable[[], object]) -> None:
        """Call a listener whenever `view_changed` gives one of these names."""
        self.view_changed.connect(lambda changed: listener() if changed & names else None)

    def set_preference(self, name: str, value: bool) -> None:
        """Set "radiological" or "hides_patient"."""
        setattr(self, name, value)
        self.view_changed.emit({name})

    def set_comparison(self, codes: Array | None) -> None:
        """Set the disagreement map."""
        self.comparison = codes
        self.view_changed.emit({"overlay"})

    def set_preview(self, preview: Preview | None) -> None:
        """Show a change before it is made. None takes it off the views."""
        self.preview = preview
        self.preview_changed.emit()

    def accept_preview(self) -> bool:
        """Make the change that is shown, as one undo step, and select a new segment. Return False if refused."""
        if (preview := self.preview) is None:
            return True
        self.set_preview(None)
        known = {segment.id for segment in self.state.segments}
        if not preview.added.values.size and not preview.removed.values.size:
            return True
        if not self.apply(preview.edit):
            return False
        if (last := self.state.segments[-1].id) not in known:
            self.set_view(active_segment=last)
        return True

    def show_image(self, key: str) -> None:
        """Make an image the first. The one that it replaces becomes the second, unless another is on screen."""
        first, second = self.image_keys
        self.take_side(second=False)
        if self.tiles and key not in self.tiles:
            self.set_view(background=key, tiles=tuple(key if tile == first else tile for tile in self.tiles))
        if key != first:
            self.set_view(background=key, second=first if self.mix == SINGLE or key == second else second)

    def take_side(self, second: bool) -> None:
        """Say which of two images side by side the tools act on."""
        if second != self._second_is_shown:
            self._second_is_shown = second
            self.view_changed.emit({"shown"})

    def set_levels(self, levels: tuple[float, float] | None) -> None:
        """Set the shown image's black and white intensities. None is automatic."""
        if window_key(self.shown.key) == SCAN:
            self.set_view(levels=levels)
        else:
            self._set_display(levels=levels)

    def set_colour_map(self, name: str) -> None:
        """Set the shown image's colour map."""
        self._set_display(colour_map=name)

    def move_cursor(self, voxel: ArrayLike) -> None:
        """Move the crosshair to fractional voxel coordinates of the scan. On the voxel grid they are rounded."""
        self.set_view(**self._cursor_fields(voxel, self.is_turned))

    def move_to(self, point: ArrayLike) -> None:
        """Move the crosshair to a point in RAS mm. On turned planes it goes straight there, up to the scan's edge."""
        scan = self.state.scan
        goal = scan.to_voxel(point)
        if self.is_turned:
            # Clipping each coordinate by itself would take the crosshair off the plane that was clicked.
            start = scan.to_voxel(self.point)
            way, room = goal - start, np.clip(goal, -0.5, np.subtract(scan.shape, 0.5)) - start
            moving = np.abs(way) > 1e-9
            goal = start + way * np.min(room[moving] / way[moving], initial=1)
        self.move_cursor(goal)

    def show_planes(self, orientations: Orientations, through: ArrayLike | None = None) -> None:
        """Turn the three views about the crosshair, or about a point in RAS mm. () returns them to the voxel grid."""
        voxel = self.state.scan.to_voxel(self.point if through is None else through)
        self.set_view(orientations=tuple(orientations), **self._cursor_fields(voxel, bool(orientations)))

    def show_slice(self, axis: int, index: int) -> None:
        """Show a slice of the voxel grid."""
        voxel = [index if other == axis else at for other, at in enumerate(self.view.cursor)]
        self.set_view(orientations=(), **self._cursor_fields(voxel, exact=False))

    def step_slice(self, axis: int, steps: float) -> None:
        """Move view `axis` on by some slices, or by as many mm if it is turned."""
        self.move_to(self.point + steps * self.plane(axis).to_world[:3, 2])

    def slice_number(self, axis: int, index: int) -> int:
        """The number that the user sees: the slice's index in the scan's file, as in `quality.json`."""
        scan = self.state.scan
        return scan.source.file_slice(axis, index, scan.shape[axis])

    def _set_display(self, **values: Any) -> None:
        key = window_key(self.shown.key)
        displays = {display.image: display for display in self.view.displays}
        displays[key] = replace(displays.get(key, Display(key)), **values)
        self.set_view(displays=tuple(displays.values()))

    def _cursor_fields(self, voxel: ArrayLike, exact: bool) -> dict[str, tuple[float, ...]]:
        cursor = self._inside(voxel)
        offset = np.clip(np.subtract(voxel, cursor), -0.5, 0.5) if exact else np.zeros(3)
        return {"cursor": cursor, "cursor_offset": tuple(offset.tolist())}

    def _inside(self, voxel: ArrayLike) -> tuple[int, int, int]:
        places = zip(np.asarray(voxel).tolist(), self.state.scan.shape, strict=True)
        x, y, z = (round(min(max(place, 0), size - 1)) for place, size in places)
        return x, y, z

    def _announce_scan(self) -> None:
        self._seen, self.comparison, self.preview, self._second_is_shown = self.state, None, None, False
        self._slices.clear()
        self.doubts = None
        self.opened.emit()
        self.changed.emit()
        self.view_changed.emit({field.name for field in fields(View)})

    def _on_action(self, _action: Action) -> None:
        before, self._seen = self._seen, self.state
        if before is not None and before.scan is not self.state.scan:
            self.view = view_on_new_scan(self.view, before, self.state)
            self._announce_scan()
            return
        lost_active = not self.state.has(self.view.active_segment)
        if lost_active:
            self.view = replace(self.view, active_segment=BRAIN)
        self.changed.emit()
        if lost_active:
            self.view_changed.emit({"active_segment"})
