"""Whose images are shown, in the words of the window's title and the views' corners."""

from pial.io.details import description_of, modality_of, patient_of
from pial.study.layers import Layer
from pial_app.session import Session

HIDDEN = "patient hidden"


def patient_lines(layer: Layer) -> list[str]:
    """Return the patient's name and ID, as far as the layer's files state them."""
    patient = patient_of(layer.volume)
    return [] if patient is None else [line for line in (patient.name, patient.id) if line]


def series_line(layer: Layer) -> str:
    """Return the date, modality and series description of a layer, leaving out what its name says."""
    patient = patient_of(layer.volume)
    parts = (patient.study_date if patient else "", modality_of(layer.volume), description_of(layer.volume))
    return " · ".join(part for part in parts if part not in layer.name)


def window_title(session: Session, document: str, is_modified: bool) -> str:
    """Return the window's title. Hiding the patient hides the `document`'s name too, which often tells who it is."""
    if session.study is None:
        return "Pial"
    scan = session.state.layers[0]
    patient = patient_of(scan.volume)
    parts = [*patient_lines(scan), patient.study_date if patient else "", description_of(scan.volume)]
    stated = " · ".join([*(part for part in parts if part not in document), document])
    return f"Pial – {HIDDEN if session.hides_patient else stated}{' (not saved)' * is_modified}"
