"""The wait for the first frame from `--start` near the end of 45 minutes of 1080p, beside decoding up to there."""

import tempfile
import time
from pathlib import Path

import av

from NonRigidMosaicLib import read_frames
from NonRigidMosaicLib.phantom.scope import Phantom
from Testing.support.media import write_video

_CLIP_SECONDS, _REPEATS, _START = 2, 1350, 44 * 60


def _repeated(clip, path):
    with av.open(str(path), "w") as long:
        stream = None
        for repeat in range(_REPEATS):
            with av.open(str(clip)) as short:
                stream = stream or long.add_stream_from_template(short.streams.video[0])
                for packet in (packet for packet in short.demux() if packet.size):
                    shift = int(repeat * _CLIP_SECONDS / packet.time_base)
                    packet.pts, packet.dts, packet.stream = packet.pts + shift, packet.dts + shift, stream
                    long.mux(packet)
    return path


def main():
    with tempfile.TemporaryDirectory() as folder:
        frames = list(Phantom(frames=25 * _CLIP_SECONDS, size=(1920, 1080)))
        clip = write_video(Path(folder, "clip.mp4"), frames, options={"crf": "26"})
        began = time.perf_counter()
        with av.open(str(clip)) as short:
            list(short.decode())
        print(f"Decoding up to there: about {(time.perf_counter() - began) * _START / _CLIP_SECONDS:.0f} s", flush=True)
        for name in ("long.mp4", "long.ts"):
            path, began = _repeated(clip, Path(folder, name)), time.perf_counter()
            assert next(iter(read_frames(path, start=_START))).timestamp == _START
            print(f"{name}, {path.stat().st_size / 1e9:.1f} GB: {time.perf_counter() - began:.1f} s", flush=True)
            path.unlink()
