"""TIFF, a page at a time: plain stacks, and the stacks and composites of ImageJ and OME."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ....imaging.resolution import check_frame_size
from ...sources.source import Warn
from ..raw_frames import Entry, RawFrames, UnreadableFrameError, brightest_in, parsing_an_image
from .tiff_pages import as_picture, decode_page

_DAMAGED = "the TIFF file is damaged or cut short; using the pages that could be read"
_THUMBNAIL_OR_MASK = 0b101  # bits of a page's subfile type
_MOST_CHANNELS = 4


class _Stack:
    """`frames` has a row for each frame, of the planes that are its channels."""

    def __init__(self, tiff: Any, path: Path) -> None:
        self._tiff, self._path = tiff, path
        pages = list(tiff.pages)
        self._pages = [page for page in pages if not page.keyframe.subfiletype & _THUMBNAIL_OR_MASK] or pages
        first = self._first = pages[0]
        for page in self._pages:
            check_frame_size(page.keyframe.imagewidth, page.keyframe.imagelength)
            if page.keyframe.samplesperpixel > _MOST_CHANNELS or page.keyframe.imagedepth > 1:
                raise InputError("its pages are not grey or colour pictures")
        shape, channel_axis = self._stated_shape()
        # To pass 4 GB, ImageJ writes one directory, and all the planes in a row behind it.
        self._is_one_run = len(pages) == 1 and first.is_contiguous and math.prod(shape) > 1
        room = (tiff.filehandle.size - first.dataoffsets[0]) // first.nbytes if self._is_one_run else len(self._pages)
        self.is_cut_short = room < math.prod(shape)
        if channel_axis is None or first.samplesperpixel > 1 or math.prod(shape) > 2 * room + _MOST_CHANNELS:
            shape, channel_axis = (min(room, math.prod(shape)) if self._is_one_run else room, 1), 1
        planes = np.moveaxis(np.arange(math.prod(shape)).reshape(shape), channel_axis, -1)
        planes = planes.reshape(-1, shape[channel_axis])
        self.frames = planes[(planes < room).all(axis=1)]

    def load(self, planes: np.ndarray) -> np.ndarray:
        try:
            pictures = [self._plane(index) for index in planes.tolist()]
            return pictures[0] if len(pictures) == 1 else self._composite(np.dstack(pictures))
        except InputError:
            raise
        except Exception as error:  # each codec has its own
            raise UnreadableFrameError(_DAMAGED) from error

    def has_lost_pages(self) -> bool:
        """Whether the last directory that could be read names a next one."""
        tiff = self._tiff
        tiff.filehandle.seek(tiff.pages.next_page_offset or 0)
        return any(tiff.filehandle.read(tiff.tiff.offsetsize))

    def _stated_shape(self) -> tuple[tuple[int, ...], int | None]:
        """How the planes are arranged, and which axis holds the channels of one picture."""
        tiff = self._tiff
        if tiff.is_imagej and (stated := tiff.imagej_metadata):
            planes, channels = int(stated.get("images", 1)), int(stated.get("channels", 1))
            is_colour = 1 < channels <= _MOST_CHANNELS and (planes > channels or stated.get("mode") == "composite")
            return ((planes // channels, channels), 1) if is_colour else ((planes,), None)
        if tiff.is_ome or (tiff.is_shaped and len(self._pages) == 1):
            series = tiff.series[0]
            shape, axes = series.shape[: -self._first.ndim], series.axes[: -self._first.ndim]
            return shape, axes.index("C") if "C" in axes and shape[axes.index("C")] <= _MOST_CHANNELS else None
        return (len(self._pages),), None

    def _plane(self, index: int) -> np.ndarray:
        if not self._is_one_run:
            return as_picture(decode_page(page := self._pages[index].aspage(), self._path), page)
        first, dtype = self._first, self._first.dtype.newbyteorder(self._tiff.byteorder)
        offset = first.dataoffsets[0] + index * first.nbytes
        return as_picture(np.fromfile(self._path, dtype, first.size, offset=offset).reshape(first.shape), first)

    def _composite(self, channels: np.ndarray) -> np.ndarray:
        """In the colours of ImageJ's look-up tables, or else as red, green and blue."""
        count, tables = channels.shape[2], (self._tiff.imagej_metadata or {}).get("LUTs", ())
        colours = np.array([table[:, -1] for table in tables]) / 255 if len(tables) == count else np.eye(count, 3)
        mixed = channels @ colours.astype(np.float32)
        return (mixed.clip(0, np.iinfo(channels.dtype).max) if channels.dtype.kind == "u" else mixed).astype(
            channels.dtype
        )


def read_tiff(path: Path, warn: Warn) -> RawFrames:
    def entries(_: float) -> Iterator[Entry]:
        with _opened(path) as stack:
            yield from (Entry(partial(stack.load, planes), None) for planes in stack.frames)
            if stack.is_cut_short or stack.has_lost_pages():
                warn(_DAMAGED)

    with _opened(path) as stack:
        try:
            brightest = brightest_in(stack.load(stack.frames[len(stack.frames) // 2])) if len(stack.frames) > 1 else 0.0
        except UnreadableFrameError:
            brightest = 0.0
        return RawFrames(entries, len(stack.frames), brightest)


@contextmanager
def _opened(path: Path) -> Iterator[_Stack]:
    import tifffile

    with ExitStack() as files:
        with parsing_an_image():
            stack = _Stack(files.enter_context(tifffile.TiffFile(path)), path)
        yield stack
