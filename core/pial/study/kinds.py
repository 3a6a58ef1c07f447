"""What a segment can be. The kind decides how it is treated; a name only suggests a kind on import."""

import re

BRAIN_KIND, TISSUE, STRUCTURE, VENTRICLE, VESSEL = "brain", "tissue", "structure", "ventricle", "vessel"
TRACT, MARGIN, OTHER = "tract", "margin", "other"
LESION, WHITE_MATTER_LESION, TUMOUR_CORE = "lesion", "white-matter lesion", "tumour core"
OEDEMA, INFARCT = "oedema", "infarct"

LESION_KINDS = (LESION, WHITE_MATTER_LESION, TUMOUR_CORE, OEDEMA, INFARCT)
"""These are kept in the brain, cut out of its tissues, and left out of the atlases' fits."""

CHOSEN_KINDS = {
    OTHER: "Other",
    LESION: "Lesion",
    WHITE_MATTER_LESION: "White-matter lesion",
    TUMOUR_CORE: "Tumour core",
    OEDEMA: "Oedema",
    INFARCT: "Infarct or cavity",
    STRUCTURE: "Structure",
    VENTRICLE: "Ventricle",
    VESSEL: "Vessel",
    TRACT: "Tract",
}
"""The titles of the kinds that a user can give a segment."""

KINDS = {BRAIN_KIND: "Brain", TISSUE: "Tissue", MARGIN: "Margin"} | CHOSEN_KINDS

_SINUSES = "dural|venous|sagittal|transverse|sigmoid|straight|cavernous|petrosal"
_SUGGESTIONS = {
    OTHER: r"\bbed\b|margin|\+ ?\d|\b[cp]tv\b",
    WHITE_MATTER_LESION: r"\bwm[hl]\b|white.matter.(lesion|hyperintens)",
    OEDEMA: r"o?edema",
    INFARCT: r"infarct|stroke|resection",
    LESION: r"lesion|tumou?r|oma\b|metasta|\bgtv\b",
    VENTRICLE: r"ventricle|\blat.vent\b",
    VESSEL: rf"vessel|\barter(y|ies)\b|\bveins?\b|\b({_SINUSES}).sinus",
    TRACT: r"\btract\b|fascicul",
}
"""In order, so that a "ventricle tumour" is a lesion and a "tumour bed" is not."""


def suggested_kind(name: str) -> str:
    """Return the kind that an imported segment's English name suggests, or OTHER."""
    words = name.replace("_", " ")
    return next((kind for kind, pattern in _SUGGESTIONS.items() if re.search(pattern, words, re.IGNORECASE)), OTHER)


def suggested_pair(name: str) -> tuple[str, str] | None:
    """Return the side and the rest of a name such as "Left hippocampus", as `Segment.pair` holds them, or None."""
    match = re.fullmatch(r"(left|right)[ _-]+(.+)", name.strip().lower())
    return (match[1], match[2]) if match else None
