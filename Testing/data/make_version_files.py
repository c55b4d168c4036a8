"""Writes a small file of each format's current version, from the phantom: python -m Testing.data.make_version_files

Run it once when a format gets a new version. It never replaces a file, since those stand for what users have saved.
"""

import hashlib
import json
from pathlib import Path

import numpy as np

from NonRigidMosaicLib import Mosaicker, Settings, settings
from NonRigidMosaicLib.io.storage import scan_archive
from NonRigidMosaicLib.io.storage.journal import JournalFile
from NonRigidMosaicLib.io.storage.snapshot import take_snapshot
from NonRigidMosaicLib.phantom.scope import Phantom
from NonRigidMosaicLib.scene import parameters
from NonRigidMosaicLib.scene.standalone import write_scene
from Testing.support.scans import scan_of, scanned

TINY = Phantom(frames=10, size=(112, 80), path=lambda index: complex(9 * index, 0), zoom=lambda _: 2.0)
FRAMED_ORDER = 0, 28, 1  # the second lies too far off, and is lost


JOURNAL_ORDER = 0, 2, 4, 6


def framed(index):
    """A frame of `TINY` at (40, 8) in a grey surround."""
    return np.pad(TINY.frame(index), ((8, 24), (40, 8), (0, 0)), constant_values=50)


def main():
    folder, scan = Path(__file__).parent, Mosaicker()
    for index, frame in enumerate(TINY):
        scan.add_frame(frame, timestamp=index / 30)
    if not (path := folder / f"settings-v{settings.FORMAT_VERSION}.json").exists():
        path.write_text(json.dumps(Settings.paper().to_dict(), indent=1) + "\n")
    if not (path := folder / f"scan-v{scan_archive.VERSION}.nrmscan").exists():
        scan.save(path)
        expected = {
            "rgb_sha256": hashlib.sha256(scan.mosaic().rgb.tobytes()).hexdigest(),
            "statuses": [frame.status for frame in scan.frames],
            "frame_7_point_50_40": scan.to_mosaic(7, [(50, 40)]).tolist(),
        }
        path.with_suffix(".json").write_text(json.dumps(expected) + "\n")
    if not (path := folder / f"framed-v{scan_archive.VERSION}.nrmscan").exists():
        scanned(framed(index) for index in FRAMED_ORDER).save(path)
    if not (path := folder / f"journal-v{scan_archive.VERSION}.nrmscan").exists():
        journal, growing = JournalFile(path), Mosaicker()
        for index in JOURNAL_ORDER:
            growing.add_frame(TINY.frame(index))
            journal.store(take_snapshot(scan_of(growing), canvas=index == JOURNAL_ORDER[-1]))
    if not (path := folder / f"scene-v{parameters.FORMAT_VERSION}.mrb").exists():
        write_scene(path, scan_of(scan), 0.25)


if __name__ == "__main__":
    main()
