"""The brain's workflow: Classify, Isolate, Outline, Propagate, Correct, Surface."""

from __future__ import annotations

from functools import partial

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QDoubleSpinBox, QGridLayout, QWidget

from pial.analyses.registry import SEGMENT
from pial.contours.model import FORCES
from pial.editing import brain as steps
from pial.settings import Setting, settings_in
from pial.study.brain_settings import RECIPES
from pial.study.edits.outlines import propagation_axis
from pial.study.edits.segments import show_surface
from pial.study.state import BRAIN
from pial.tissue.methods import METHODS, method_named
from pial.tissue.model import WHITE, TissueSettings
from pial_app.jobs.runner import JobRunner
from pial_app.panels.cards import Card, Cards
from pial_app.panels.fields import Fields
from pial_app.panels.job_bar import SpeedChoice
from pial_app.panels.outlining import OutlineList
from pial_app.panels.tissue_dialog import TissueDialog
from pial_app.session import Session, Work
from pial_app.tools.correcting import CorrectTool
from pial_app.tools.sketching import OutlineTool
from pial_app.tools.tool import Tool
from pial_app.tools.toolbox import Toolbox
from pial_app.views.overlays import overlays
from pial_app.widgets.controls import DropDown, boxed, button, column, form, label, row

_CONTRASTS = {"auto": "Detect", "t1": "T1", "t2": "T2", "pd": "Proton density"}
_NAME_PIXELS = 80
_PARAMETERS = {
    "iterations": ("Iterations", 1),
    "field_mm": ("Field width", 10),
    "mu": ("Smoothing μ", 0.05),
    "grey_white": ("Grey/white", 0.01),
    "csf_grey": ("CSF/grey", 0.01),
    "beta": ("Prior β", 0.05),
    "window_mm": ("Window", 4),
}
"""The title and the step of each method's own settings."""


class BrainPanel(QWidget):
    """The Brain page: the one-click button, and a card for each step."""

    def __init__(self, session: Session, jobs: JobRunner, toolbox: Toolbox) -> None:
        super().__init__()
        self._session, self._jobs, self._toolbox, self._fields = session, jobs, toolbox, Fields(session)
        self._tissue_dialog: TissueDialog | None = None
        self.run_all_button = button(
            "Segment the brain", "auto-fix", "Run every step that needs no drawing (F5)", self.run_all, primary=True
        )
        self.run_all_button.setMinimumHeight(32)
        self.classify, self.isolate = self._classify_card(), self._isolate_card()
        self.outlines = OutlineList(session)
        self.outline = Card(
            "Outline",
            "Draw",
            "Draw roughly round the brain on three to five slices, in any view.",
            partial(self._take_up, OutlineTool),
            shown=[self.outlines],
        )
        self.propagate, self.surface = self._propagate_card(), self._surface_card()
        about = "Click a gap, or right-click a leak."
        self.correct = Card("Correct", "Start", about, partial(self._take_up, CorrectTool))
        self.cards = Cards(self.classify, self.isolate, self.outline, self.propagate, self.correct, self.surface)
        self.setLayout(
            column(
                self.run_all_button,
                label("Or step by step, from your own outlines:", "muted"),
                self.cards,
                None,
                margin=8,
            )
        )
        session.changed.connect(self._refresh)

    def run_all(self) -> None:
        """Start the one-click run."""
        if self._session.study is not None:
            self._run("Segmenting the brain", steps.run_all, animated=False)

    def show_tissue_dialog(self) -> TissueDialog:
        """Open the dialog of classes and channels, and return it."""
        self._tissue_dialog = self._tissue_dialog or TissueDialog(self, self._session, self._jobs, self._toolbox)
        self._tissue_dialog.show()
        self._tissue_dialog.raise_()
        return self._tissue_dialog

    def _classify_card(self) -> Card:
        fields, tissue = self._fields, "settings.tissue"
        self.method = fields.choice(f"{tissue}.method", METHODS, "How the tissues inside the brain are found")
        offered = {one.path: one for one in settings_in(TissueSettings())}
        self.parameters = {name: self._parameter(offered[name]) for name in _PARAMETERS}
        contrast = fields.choice(f"{tissue}.contrast", _CONTRASTS, "The scan's weighting, which names the classes")
        own = {_PARAMETERS[name][0]: field for name, field in self.parameters.items()}
        # Unlike a form, a grid leaves no gap for the rows of the other methods.
        self._method_form = QGridLayout(spacing=5)
        self._method_form.setColumnStretch(1, 1)
        for place, (title, field) in enumerate({"Method": self.method, "Contrast": contrast, **own}.items()):
            self._method_form.addWidget(label(title, "muted"), place, 0)
            self._method_form.addWidget(field, place, 1)
        return Card(
            "Classify",
            "Run",
            "Sorts the voxels into tissues.",
            lambda: self._run("Classifying", steps.classify),
            self._method_form,
            row(
                fields.check(
                    "settings.use_atlas", "Use the adult atlas", "Turn this off for heads that no adult atlas fits"
                ),
                button(
                    "Classes…",
                    "chart-histogram",
                    "Your own classes, training points and further contrasts",
                    self.show_tissue_dialog,
                ),
            ),
        )

    def _parameter(self, setting: Setting) -> QDoubleSpinBox:
        """Return the field of a method's own setting. One that is 0 at first is then found from the scan."""
        assert setting.low is not None and setting.high is not None
        tip, step = setting.help.partition(": ")[2], _PARAMETERS[setting.path][1]
        field = self._fields.number(
            f"settings.tissue.{setting.path}", setting.low, setting.high, step, setting.unit, tip
        )
        field.setSpecialValueText("" if setting.default else "Automatic")
        return field

    def _isolate_card(self) -> Card:
        fields, path = self._fields, "settings.morphology"
        self._cortex = fields.number(f"{path}.cortex_mm", 1, 15, 0.5, "mm", "How far white matter grows into grey")
        self._dilate = fields.number(f"{path}.dilate_mm", 0, 15, 0.5, "mm", "A little more than the erosion")
        self.stage = fields.view_choice("overlay", self._stages, "Look at each intermediate mask")
        rows = {
            "Recipe": fields.choice(f"{path}.recipe", RECIPES, "The first is the usual one"),
            "Erode": fields.number(f"{path}.erode_mm", 0, 12, 0.5, "mm", "The radius of the thickest connector to cut"),
            "Dilate": self._dilate,
            "Cortex": self._cortex,
            "Show": self.stage,
        }
        about = "Cuts the brain loose from the skull."
        return Card("Isolate", "Run", about, lambda: self._run("Isolating", steps.isolate), form(rows))

    def _propagate_card(self) -> Card:
        fields, self._balloons = self._fields, {}
        for is_led, path in ((True, "settings.balloon"), (False, "settings.unoutlined_balloon")):
            tip = "The tightest bend that the contour follows"
            rows = {
                "Force": fields.choice(f"{path}.force", FORCES, "The other two are there for comparison"),
                "Elasticity": fields.number(f"{path}.elasticity_mm", 0, 10, 0.1, "mm", tip),
                "Rigidity": fields.number(
                    f"{path}.rigidity_mm", 0, 10, 0.5, "mm", "Ripples of this size are flattened"
                ),
            }
            self._balloons[is_led] = boxed(form(rows))
        tip = "Let the balloon draw the boundary in “Segment the brain” too. Commands do that with --balloon"
        self.use_balloon = fields.check("settings.use_balloon", "Also in the one-click run", tip)
        settings = *self._balloons.values(), form({"Speed": SpeedChoice(self._jobs)}), self.use_balloon
        about = "A balloon spreads from your outlines to the brain's edge."
        return Card("Propagate", "Run", about, lambda: self._run("Propagating", steps.propagate), *settings)

    def _surface_card(self) -> Card:
        self.surface_choice = DropDown({BRAIN: "Brain"}, "What the 3D view shows", lambda _: self._show_surface())
        about = "Shows the brain in 3D."
        return Card("Surface", "Show", about, self._show_surface, form({"Surface": self.surface_choice}))

    def _stages(self) -> dict[str, str]:
        offered = overlays(self._session).items()
        return {"segments": "Result"} | {
            key: key.removeprefix("stage:") for key, _ in offered if key.startswith("stage:")
        }

    def _run(self, title: str, work: Work, animated: bool = True) -> None:
        self._toolbox.current.accept()
        self._session.set_view(active_segment=BRAIN, overlay_visible=True)
        self._session.run(title, work, self._show_result, animated)

    def _show_result(self) -> None:
        self._session.set_view(overlay="classes" if self._session.state.is_empty(BRAIN) else "segments")

    def _take_up(self, tool: type[Tool]) -> None:
        """Take up a tool on the brain, with the views showing what it works on."""
        view = self._session.view
        overlay = "segments" if view.overlay.startswith("stage:") else view.overlay
        background = "scan" if view.background == "field" else view.background
        self._session.set_view(active_segment=BRAIN, overlay_visible=True, overlay=overlay, background=background)
        self._toolbox.select(tool)

    def _show_surface(self) -> None:
        chosen = self.surface_choice.value
        self._session.edit("Show a surface", lambda state: show_surface(state, chosen))
        if self._session.state.is_empty(BRAIN):
            self.run_all()

    def _name_the_scan(self) -> None:
        """With several layers, say which one is segmented, since it need not be the one on screen."""
        first, *others = self._session.state.layers
        name = self.fontMetrics().elidedText(first.name, Qt.ElideMiddle, _NAME_PIXELS).replace("&", "&&")
        self.run_all_button.setText(f"Segment the brain in {name}" if others else "Segment the brain")

    def _refresh(self) -> None:
        state = self._session.state
        brain, from_white = state.segment(BRAIN), state.settings.morphology.recipe == "white"
        self._name_the_scan()
        for name, field in self.parameters.items():
            title = self._method_form.itemAt(self._method_form.indexOf(field) - 1).widget()
            for widget in (title, field):
                widget.setVisible(name in method_named(state.settings.tissue.method).settings)
        self._cortex.setEnabled(from_white)
        self._dilate.setEnabled(not from_white)
        whites = (
            BRAIN + tissue.value for tissue in state.classes if tissue.kind == WHITE and state.has(BRAIN + tissue.value)
        )
        self.surface_choice.offer({key: state.segment(key).name for key in (BRAIN, *whites)})
        in_3d = [segment.id for segment in state.segments if segment.in_3d and BRAIN in (segment.id, segment.within)]
        self.surface_choice.show_value(in_3d[0] if in_3d else BRAIN)
        self.classify.show_done(state.head is not None)
        self.isolate.show_done(state.isolation is not None)
        self.outline.show_done(brain.is_outlined)
        for is_led, settings in self._balloons.items():
            # Outlines have necks to cut, so the balloon has other settings with them than without.
            settings.setVisible(is_led == (propagation_axis(brain) is not None))
        ran = state.result(SEGMENT)
        self.propagate.show_done(brain.disagreement is not None or bool(ran and ran.settings.get("use_balloon")))
        self.surface.show_done(bool(in_3d) and state.block(BRAIN).values.size > 0)
