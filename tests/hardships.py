"""Scans as they come, made from a good one. Each function takes a scan and its labels, and returns both changed."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from pial.volume import Volume, bounding_box


def _white(scan, labels):
    return float(np.percentile(scan.data[labels > 0], 85))


def _regrid(scan, labels, affine, shape, header=None):
    """Both on the grid of `affine`, though the header may say otherwise."""
    matrix, header = np.linalg.inv(scan.affine) @ affine, affine if header is None else header
    data = ndimage.affine_transform(scan.data, matrix, output_shape=shape, output=np.float32, order=1)
    labels = ndimage.affine_transform(labels, matrix, output_shape=shape, order=0)
    return Volume.from_array(data, header), Volume.from_array(labels, header).data


def _cropped(scan, labels, box):
    affine = scan.affine.copy()
    affine[:3, 3] = scan.to_world([part.start for part in box])
    return Volume.from_array(scan.data[box], affine), labels[box]


def _turned(scan, labels, degrees):
    centre = scan.to_world(np.argwhere(labels).mean(axis=0))
    header = np.diag([*scan.spacing, 1.0])
    header[:3, 3] = -125
    turn = np.eye(4)
    turn[:3, :3], turn[:3, 3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix(), centre
    return _regrid(scan, labels, turn @ header, [round(250 / step) for step in scan.spacing], header)


def resampled(scan, labels, spacing):
    factors = np.divide(spacing, scan.spacing)
    blurred = ndimage.uniform_filter(scan.data.astype(np.float32), np.maximum(np.rint(factors), 1).astype(int))
    shape = (np.array(scan.shape) / factors).astype(int).tolist()
    return _regrid(scan.with_data(blurred), labels, scan.affine @ np.diag([*factors, 1]), shape)


def chin_up(scan, labels):
    return _turned(scan, labels, (-30, 0, 0))


def chin_down(scan, labels):
    return _turned(scan, labels, (30, 0, 0))


def leaning(scan, labels):
    return _turned(scan, labels, (0, 30, 20))


def wrong_header(scan, labels):
    return _turned(scan, labels, (90, 0, 180))


def thick_slices(scan, labels):
    return resampled(scan, labels, (*scan.spacing[:2], 6.0))


def fine_voxels(scan, labels):
    return resampled(*tight_view(scan, labels, 25), (0.7, 0.7, 0.7))


def small_head(scan, labels):
    return Volume.from_array(scan.data, np.diag([0.8, 0.8, 0.8, 1]) @ scan.affine), labels


def strong_field(scan, labels):
    """About threefold from one side of the brain to the other."""
    centre = np.argwhere(labels).mean(axis=0)
    x, y, z = (
        (axis - at) * step
        for axis, at, step in zip(np.ogrid[tuple(map(slice, scan.shape))], centre, scan.spacing, strict=True)
    )
    gain = np.exp(0.45 * np.sin(x / 90 - y / 70) + 0.25 * np.cos(z / 50))
    return scan.with_data((scan.data * gain).astype(np.float32)), labels


def bright_scalp(scan, labels):
    outside = ndimage.distance_transform_edt(labels == 0, sampling=scan.spacing)
    return scan.with_data((scan.data * np.interp(outside, (4, 9), (1, 3))).astype(np.float32)), labels


def noisy(scan, labels):
    real, imaginary = np.random.default_rng(0).normal(0, 0.09 * _white(scan, labels), (2, *scan.shape))
    return scan.with_data(np.hypot(scan.data + real, imaginary).astype(np.float32)), labels


def stripped(scan, labels):
    brain = ndimage.binary_fill_holes(ndimage.binary_closing(labels > 0, iterations=2)) | (labels > 0)
    return scan.with_data(scan.data * brain), labels


def standardised(scan, labels):
    """Stripped, and the brain given mean 0, so that the background is as bright as grey matter."""
    data = stripped(scan, labels)[0].data.astype(np.float32)
    inside = data[data > 0]
    return scan.with_data(np.where(data > 0, (data - inside.mean()) / inside.std(), 0)), labels


def defaced(scan, labels):
    _, along, up = bounding_box(labels)
    face = np.zeros(scan.shape, bool)
    face[:, (along.start + along.stop) // 2 :, : (up.start + up.stop) // 2] = True
    face &= ndimage.distance_transform_edt(labels == 0, sampling=scan.spacing) > 5
    return scan.with_data(scan.data * ~face), labels


def tight_view(scan, labels, margin_mm=2):
    return _cropped(scan, labels, bounding_box(labels, tuple(round(margin_mm / step) for step in scan.spacing)))


def slab(scan, labels):
    """Without the top fifth and the bottom quarter of the brain."""
    up = bounding_box(labels)[2]
    height = up.stop - up.start
    box = (slice(0, None), slice(0, None), slice(up.start + height // 4, up.stop - height // 5))
    return _cropped(scan, labels, box)


def long_neck(scan, labels):
    """The lowest slices below the brain, mirrored down for another 16 cm."""
    floor = bounding_box(labels)[2].start
    lowest = min(bounding_box(scan.data > 0.3 * _white(scan, labels))[2].start + 4, floor)
    extra = ((0, 0), (0, 0), (round(160 / scan.spacing[2]), 0))
    neck = np.pad(scan.data[:, :, lowest : floor + 1], extra, mode="symmetric")
    data = np.concatenate([neck, scan.data[:, :, floor + 1 :]], axis=2)
    return Volume.from_array(data, scan.affine), np.pad(labels[:, :, lowest:], extra)


def wild_values(scan, labels):
    data, random = scan.data.astype(np.float32) - 0.3 * _white(scan, labels), np.random.default_rng(0)
    for value in (np.nan, np.inf, -np.inf, 1e30, -1e30):
        data.flat[random.integers(data.size, size=40)] = value
    data[:8, :8] = np.nan
    return scan.with_data(data), labels


def ratio_image(scan, labels):
    """As MP2RAGE forms it: wherever there is little signal, noise spans the whole range."""
    signal = scan.data.astype(np.float32) / _white(scan, labels)
    density = np.clip((signal - 0.08) / 0.12, 0, 1)
    density[ndimage.binary_fill_holes(labels > 0)] = 1
    real, imaginary = np.random.default_rng(0).normal(0, 0.02, (2, 2, *scan.shape)).astype(np.float32)
    first, second = np.array([density * np.minimum(0.75 * signal - 0.55, 0.9), density * 0.7]) + real + 1j * imaginary
    ratio = (first.conj() * second).real / (np.abs(first) ** 2 + np.abs(second) ** 2)
    return scan.with_data(np.rint(4095 * (ratio + 0.5)).astype(np.int16)), labels


HARDSHIPS = {
    hardship.__name__: hardship
    for hardship in (
        chin_up,
        chin_down,
        leaning,
        wrong_header,
        thick_slices,
        fine_voxels,
        small_head,
        strong_field,
        bright_scalp,
        noisy,
        stripped,
        standardised,
        defaced,
        tight_view,
        slab,
        long_neck,
        wild_values,
        ratio_image,
    )
}
