"""The table of tissue classifiers. To add one, write its module and give it a row here."""

from dataclasses import dataclass
from importlib import import_module

from pial.errors import PialError
from pial.progress import SILENT, Progress
from pial.tissue.model import Classification, Classifier, TissueInput, TissueSettings


@dataclass(frozen=True)
class Method:
    """A classifier. Its module has a `Classifier` named `classify`, and is imported when it is first used."""

    title: str
    module: str
    settings: tuple[str, ...]
    """The fields of `TissueSettings` that are this method's own."""
    classifies_head: bool = False
    """Whether it can classify a whole head, scalp and all. For the others, EM finds the brain first."""
    strips_skull: bool = False
    """Whether it finds the brain by itself when the atlas is turned off."""


_TABLE = {
    "em": Method("EM with a gain field", "pial.tissue.em", ("iterations", "field_mm"), classifies_head=True),
    "level-set": Method("Four-phase level set", "pial.tissue.level_set", ("iterations", "field_mm", "mu")),
    "relative-threshold": Method(
        "Relative thresholding", "pial.tissue.relative_threshold", ("grey_white", "csf_grey"), strips_skull=True
    ),
    "gibbs": Method("Gibbs adaptive clustering", "pial.tissue.gibbs", ("beta", "window_mm")),
}

METHODS = {name: method.title for name, method in _TABLE.items()}
"""Each method's title, by the name that settings and `--method` use."""
METHOD_SETTINGS = tuple(dict.fromkeys(name for method in _TABLE.values() for name in method.settings))


def method_named(name: str) -> Method:
    """Return a row of the table."""
    if name not in _TABLE:
        raise PialError(f"there is no method '{name}': choose from {', '.join(_TABLE)}")
    return _TABLE[name]


def classify(inputs: TissueInput, settings: TissueSettings, progress: Progress = SILENT) -> Classification:
    """Classify with the method that `settings` names."""
    classifier: Classifier = import_module(method_named(settings.method).module).classify
    return classifier(inputs, settings, progress)
