"""An example of a plug-in: the outer rim of the brain, and which tissues it holds."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pial.plugin import Analysis, Inputs, Outputs, setting


@dataclass(frozen=True)
class Settings:
    """What the user can choose."""

    depth_mm: float = setting(5.0, "how far the rim reaches into the brain", 1, 30)


def find_rim(inputs: Inputs, settings: Settings) -> Outputs:
    """Return the part of the brain that lies within `depth_mm` of its outside."""
    brain, tissues, spacing = inputs["brain"], inputs["tissues"], inputs.scan.spacing
    depth = ndimage.distance_transform_edt(brain, spacing)
    rim = brain & (depth <= settings.depth_mm)
    inputs.report(0.9, "Counting the rim's tissues")
    if not rim.any():
        return Outputs(figures={"Grey share": None}, findings=["The rim is thinner than the voxels."])
    shares = np.bincount(tissues[rim], minlength=4)[1:4] / rim.sum()
    rows = [(name, f"{share:.3f}") for name, share in zip(("CSF", "Grey", "White"), shares, strict=True)]
    return Outputs(
        segments={"Rim": rim},
        maps={"Depth in mm": depth},
        figures={"Grey share": shares[1]},
        tables={"Tissues": [("Tissue", "Share"), *rows]},
    )


ANALYSIS = Analysis(
    title="The brain's rim",
    run=find_rim,
    needs=("brain", "tissues"),
    settings=Settings,
    limits="The rim follows the brain's mask, and not the cortex into its sulci.",
)
