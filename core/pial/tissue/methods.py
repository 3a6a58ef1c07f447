"""The classifiers by name. Each is imported when it is first used."""

from importlib import import_module

from pial.errors import PialError
from pial.progress import SILENT, Progress
from pial.tissue.model import Classification, Classifier, TissueInput, TissueSettings

METHODS = {
    "em": "EM with a gain field",
    "level-set": "Four-phase level set",
    "relative-threshold": "Relative thresholding",
    "gibbs": "Gibbs adaptive clustering",
}


def classify(inputs: TissueInput, settings: TissueSettings, progress: Progress = SILENT) -> Classification:
    """Classify with the method that `settings` names."""
    if settings.method not in METHODS:
        raise PialError(f"there is no method '{settings.method}': choose from {', '.join(METHODS)}")
    classifier: Classifier = import_module(f"pial.tissue.{settings.method.replace('-', '_')}").classify
    return classifier(inputs, settings, progress)
