"""Writes a small file of each format's current version, from the phantom: python -m Testing.data.make_version_files

Run it once when a format gets a new version. It never replaces a file, since those stand for what users have saved.
"""

import hashlib
import json
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from NonRigidMosaicLib import Mosaicker, Settings, settings
from NonRigidMosaicLib.io.storage import migrations
from NonRigidMosaicLib.io.storage.journal import JournalFile
from NonRigidMosaicLib.phantom.rig import RigPhantom
from NonRigidMosaicLib.phantom.scope import Phantom
from NonRigidMosaicLib.scene.logic import MosaicLogic
from NonRigidMosaicLib.scene.mrml import references
from NonRigidMosaicLib.scene.standalone import write_scene
from Testing.support.measuring import lens_for
from Testing.support.mrml import add_markup, finished, new_scene, scan_sequence
from Testing.support.rig import rigged
from Testing.support.scans import scan_of, scanned

TINY = Phantom(frames=10, size=(112, 80), path=lambda index: complex(9 * index, 0), zoom=lambda _: 2.0)
FRAMED_ORDER = 0, 28, 1  # the second lies too far off, and is lost


JOURNAL_ORDER = 0, 2, 4, 6


def framed(index):
    """A frame of `TINY` at (40, 8) in a grey surround."""
    return np.pad(TINY.frame(index), ((8, 24), (40, 8), (0, 0)), constant_values=50)


def write_measured_scene(path):
    """With a lens, a surface, a ruler and a measured line."""
    phantom = replace(TINY, frames=16, size=(128, 72), path=lambda index: 22.0 * index - 170 + 0j, barrel=0.1)
    scene = new_scene().scene
    with closing(MosaicLogic(scene)) as logic:
        logic.setLens(lens_for(phantom))
        scan_sequence(scene, logic, phantom).refine()
        scene.RemoveNode(logic.node("InputSequence"))
        finished(logic).calibrate(add_markup(scene, "Line", [(20, 30), (70, 30)]), 5.0)
        add_markup(scene, "Line", [(150, 20), (190, 50)], logic.options.mm_per_pixel)
        expected = {"length": logic.readings[-1].size.value, "distortion": logic.lens.distortion}
        assert logic.readings[-1].size.on_surface
        assert scene.WriteToMRB(str(path))
    path.with_suffix(".json").write_text(json.dumps(expected) + "\n")


TINY_RIG = RigPhantom(left=replace(TINY, frames=3, size=(160, 96), port=(0, 0, 700), path=lambda index: 0j), lag=0.0)


def write_rigged_scan(path):
    """With a second eye, poses and a surface in the tracker's space."""
    (scan := rigged(TINY_RIG, poses=TINY_RIG.poses())).refine()
    scan.save(path)
    expected = {
        "places": scan.to_space([(50, 40), (110, 60)]).tolist(),
        "length": scan.length([(50, 40), (110, 60)]).value,
    }
    path.with_suffix(".json").write_text(json.dumps(expected) + "\n")


def main():
    folder, scan = Path(__file__).parent, Mosaicker()
    for index, frame in enumerate(TINY):
        scan.add_frame(frame, timestamp=index / 30)
    if not (path := folder / f"settings-v{settings.FORMAT_VERSION}.json").exists():
        path.write_text(json.dumps(Settings.paper().to_dict(), indent=1) + "\n")
    if not (path := folder / f"scan-v{migrations.VERSION}.nrmscan").exists():
        scan.save(path)
        expected = {
            "rgb_sha256": hashlib.sha256(scan.mosaic().rgb.tobytes()).hexdigest(),
            "statuses": [frame.status for frame in scan.frames],
            "frame_7_point_50_40": scan.to_mosaic(7, [(50, 40)]).tolist(),
        }
        path.with_suffix(".json").write_text(json.dumps(expected) + "\n")
    if not (path := folder / f"framed-v{migrations.VERSION}.nrmscan").exists():
        scanned(framed(index) for index in FRAMED_ORDER).save(path)
    if not (path := folder / f"journal-v{migrations.VERSION}.nrmscan").exists():
        journal, growing = JournalFile(path), Mosaicker()
        for index in JOURNAL_ORDER:
            growing.add_frame(TINY.frame(index))
            journal.store(scan_of(growing).snapshot(canvas=index == JOURNAL_ORDER[-1]))
    if not (path := folder / f"rigged-v{migrations.VERSION}.nrmscan").exists():
        write_rigged_scan(path)
    if not (path := folder / f"scene-v{references.FORMAT_VERSION}.mrb").exists():
        write_scene(path, scan_of(scan), 0.25)
    if not any(folder.glob("measured-v*.mrb")):  # measuring's part of a scene is as in version 3
        write_measured_scene(folder.resolve() / f"measured-v{references.FORMAT_VERSION}.mrb")


if __name__ == "__main__":
    main()
