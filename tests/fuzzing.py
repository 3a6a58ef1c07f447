"""Seeded damage to small files of every format that Pial parses itself, and what reading them then does."""

import gzip
import re
import time
import tracemalloc
from dataclasses import dataclass
from functools import partial

import numpy as np
import pydicom
import scipy.ndimage  # noqa: F401 - so that no trial pays for importing it

from dicom_series import classic_slices, enhanced, numbered_voxels, save
from pial.errors import PialError
from pial.io import read_scan, write_volume
from pial.io.label_tables import read_label_table
from pial.io.labels import read_labels
from pial.io.markups import read_markups, write_trajectory
from pial.io.segments import NamedMask, read_segments, write_segments

NUMBERS = (
    "0",
    "-1",
    "1",
    "3",
    "0.0001",
    "1e-30",
    "255",
    "999",
    "4000",
    "65535",
    "2147483647",
    "1e30",
    "nan",
    "inf",
    "",
)
TEXTS = {
    "table.txt": '# ITK-SNAP\n0 0 0 0 0 0 0 "Clear"\n1 255 0 0 1 1 1 "Left putamen"\n2 0 9 0 1 1 1 "Pons"\n',
    "table.lut": "# FreeSurfer\n0 Unknown 0 0 0 0\n17 Left-Hippocampus 220 216 20 0\n",
    "table.tsv": "index\tname\tcolor\n1\tGrey matter\t#58c08a\n2\tWhite matter\t#f2dfa7\n",
    "points.fcsv": "# CoordinateSystem = LPS\n# columns = id,x,y,z,label\n1,1.5,-2,3,AC\n2,0,24,3,PC\n",
    "points.csv": "name,kind,value,unit,r1,a1,s1,r2,a2,s2,r3,a3,s3\nA,ruler,5,mm,0,0,0,3,4,0,,,\n",
}
METAIMAGE = (
    "ObjectType = Image\nNDims = 3\nTransformMatrix = 1 0 0 0 1 0 0 0 1\nOffset = 1 2 3\nElementSpacing = 1 1 2\n"
    "DimSize = 5 6 8\nElementType = MET_USHORT\nElementDataFile = LOCAL\n"
)
TEXT_NRRD = "NRRD0004\ntype: short\ndimension: 3\nsizes: 2 2 2\nspacings: 1 1 2\nencoding: text\n\n1 2 3 4 5 6 7 8\n"


@dataclass(frozen=True)
class Trial:
    """How reading one damaged file went. `fault` is empty if it was read, or refused in one line that names it."""

    name: str
    seed: int
    refusal: str
    fault: str
    cpu_seconds: float
    megabytes: float


def make_samples(folder):
    """Write a sound file of each kind, and return a function that reads such a file, by each one's path."""
    voxels = numbered_voxels()
    slices = classic_slices(voxels)
    scan = read_scan(save(folder / "series", slices))
    for name in ("scan.nii", "scan.nii.gz", "scan.mgh", "scan.nrrd"):
        write_volume(folder / name, scan)
    (folder / "scan.mha").write_bytes(METAIMAGE.encode() + voxels.tobytes("F"))
    (folder / "scan-text.nrrd").write_text(TEXT_NRRD)
    save(folder / "enhanced", [enhanced(slices)], "scan.dcm")
    (mosaic,) = classic_slices(numbered_voxels((8, 8, 1)), ImageType=["ORIGINAL", "PRIMARY", "MOSAIC"])
    mosaic.private_block(0x19, "SIEMENS MR HEADER", create=True).add_new(0x0A, "US", 4)
    save(folder / "mosaic", [mosaic], "scan-mosaic.dcm")
    samples = dict.fromkeys(sorted(folder.rglob("scan*")), read_scan)
    masks = [NamedMask(1, "Brain", "#ffb454", scan.data > 130), NamedMask(7, "Lesion", "", scan.data % 50 < 3)]
    for name in ("labels.seg.nrrd", "labels.dcm", "labels.rtstruct.dcm"):
        write_segments(folder / name, scan, masks)
        samples[folder / name] = partial(read_segments, like=scan)
        (folder / f"alone-{name}").write_bytes((folder / name).read_bytes())
        samples[folder / f"alone-{name}"] = read_labels
    for name, text in TEXTS.items():
        (folder / name).write_text(text)
        samples[folder / name] = read_label_table if name.startswith("table") else read_markups
    write_trajectory(folder / "path.mrk.json", "Path", [(1, 2, 3), (4, 5, 6)], 2.5, "#3fd8ff")
    return samples | {folder / "path.mrk.json": read_markups}


def run_trials(folder, seeds):
    """Yield a trial for each kind of file and each seed."""
    for path, read in make_samples(folder).items():
        read(path)
        sound = path.read_bytes()
        for seed in seeds:
            _damage(path, sound, np.random.default_rng([seed, len(path.name)]))
            yield _trial(path, read, seed)


def _trial(path, read, seed):
    refusal = fault = ""
    tracemalloc.start()
    start = time.process_time()
    try:
        read(path)
    except PialError as error:
        refusal = str(error).removeprefix(f"{path}: ")
        is_clear = refusal != str(error) and "\n" not in refusal and len(refusal) < 500 and "memory" not in refusal
        fault = "" if is_clear else f"unclear: {error}"
    except Exception as error:
        fault = repr(error)
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Trial(path.name, seed, refusal, fault, seconds, peak / 2**20)


def _damage(path, sound, random):
    path.write_bytes(sound)
    if path.suffix == ".dcm" and random.random() < 0.7:
        _damage_attributes(path, random)
        return
    unpack, pack = (gzip.decompress, gzip.compress) if path.suffix == ".gz" else (bytes, bytes)
    content = bytearray(unpack(sound))
    for _ in range(random.integers(1, 4)):
        if content:
            _damage_bytes(content, random)
    path.write_bytes(pack(content))


def _damage_bytes(content, random):
    place, way = random.integers(len(content)), random.integers(8)
    numbers = list(re.finditer(rb"-?\d[\d.]*", bytes(content)))
    if way < 3 and len(numbers) > 8:
        content[slice(*numbers[random.integers(len(numbers))].span())] = random.choice(NUMBERS).encode()
    elif way < 5:
        with np.errstate(all="ignore"):
            value = np.array(float(random.choice(NUMBERS) or 0)).astype(random.choice(["<i2", "<f4", ">i4", ">f4"]))
        place = place % 352 // value.itemsize * value.itemsize
        content[place : place + value.itemsize] = value.tobytes()
    elif way == 5:
        content[place] = random.integers(256)
    elif way == 6:
        content[place:place] = content[place : place + random.integers(1, 40)] * random.choice([1, 1, 3000])
    else:
        del content[place : place + random.choice([1, 20, len(content)])]


def _damage_attributes(path, random):
    """Leave a sound DICOM encoding, in which a few attributes are gone or have a wild number."""
    dataset, places = pydicom.dcmread(path), []
    dataset.walk(lambda parent, element: places.append((parent, element)))
    places = [place for place in places if place[1].VR in ("DS", "IS", "US", "SQ", "CS")]
    for choice in random.choice(len(places), random.integers(1, 4), replace=False):
        parent, element = places[choice]
        number = float(random.choice(NUMBERS[:-1]))
        if element.VR in ("SQ", "CS") or element.is_empty or random.random() < 0.2:
            del parent[element.tag]
            continue
        values = list(element.value) if element.VM > 1 else [element.value]
        whole = int(np.clip(np.nan_to_num(number), 0, 65535))
        values[random.integers(len(values))] = str(number) if element.VR == "DS" else whole
        with pydicom.config.disable_value_validation():
            parent.add_new(element.tag, element.VR, values)
    dataset.save_as(path)
