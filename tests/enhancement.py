"""The sample as if it had been scanned with contrast agent."""

import numpy as np


def with_bright_veins(scan):
    """Add straight bright tubes, 5 mm wide, that run from front to back through the upper brain."""
    x, _, z = np.moveaxis(scan.to_world(np.moveaxis(np.indices(scan.shape), 0, -1)), -1, 0)
    off_axis = np.min([np.hypot(x - at, z - 39) for at in (-32, -14, 1, 16, 34)], axis=0)
    veins = (off_axis <= 2.6) & (scan.data > 20)
    return scan.with_data(np.where(veins, 2 * np.percentile(scan.data, 98), scan.data).astype(scan.data.dtype))
