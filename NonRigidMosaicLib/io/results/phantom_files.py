"""The tracked stereo phantom as the files that a user would have."""

from pathlib import Path
from typing import Any

import av
import nrrd
import numpy as np

from ...model.frames import Pose
from ...phantom.rig import FRAME_RATE, RigPhantom
from ..atomic import replacing
from ..lenses.lens_file import write_lens
from ..tracking.pose_table import write_poses

FILES = VIDEO, LENS, POSES, VOLUME = "stereo.mp4", "scope.yaml", "poses.csv", "volume.nrrd"
_BT601 = 6


def write_phantom(folder: Path, rig: RigPhantom) -> None:
    _write_video(folder / VIDEO, rig)
    write_lens(rig.left.optics, folder / LENS, 0.0, 0, rig.second_eye)
    write_poses(folder / POSES, (Pose(*each) for each in rig.poses()))
    values, to_tracker = rig.volume()
    header = {
        "space": "right-anterior-superior",
        "space directions": to_tracker[:3, :3].T,
        "space origin": to_tracker[:3, 3],
    }
    with replacing(folder / VOLUME) as draft, draft.open("wb") as file:
        nrrd.write(file, values, header | {"kinds": ["domain"] * 3}, compression_level=1, index_order="C")


def _write_video(path: Path, rig: RigPhantom) -> None:
    with replacing(path) as draft, av.open(str(draft), "w", format="mp4") as container:
        stream: Any = container.add_stream("libx264" if "libx264" in av.codecs_available else "mpeg4", FRAME_RATE)
        codec, (width, height) = stream.codec_context, rig.left.size
        codec.width, codec.height, codec.pix_fmt, codec.bit_rate = 2 * width, height, "yuv420p", 12_000_000
        codec.options, codec.colorspace = {"preset": "veryfast"}, _BT601
        for eyes in zip(rig.left, rig.right, strict=True):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(np.hstack(eyes), "rgb24")))
        container.mux(stream.encode())
