"""Panoramas as volumes. Each lies in a plane of its own, so that what is drawn on it shows on no other."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...errors import InputError
from ...geometry.points import as_xy
from ...io.results.operation.panoramas import figures_of
from ...measuring.gauge import Gauge, Known
from ...scan import Scan
from ...still_images import hatched
from ...timeline.past import Past
from ...timeline.review import Review
from ...timeline.spell_pictures import SpellPainter, SpellPicture
from ..markups import positions
from ..markups.adopting import dress
from ..mrml import belonging, nodes, volumes
from ..mrml.parameters import Parameters

ROLE = "Panorama"
_SPELL, _RULER = "NonRigidMosaic.Spell", "NonRigidMosaic.Ruler"
_PLANES_APART = 100.0
_SAME_PLACE = 2  # pixels


class Panoramas:
    """A loaded scene has only their pixels. What measuring needs is made again from the scan, if that is unchanged."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._pictures: dict[Any, SpellPicture | None] = {}

    @property
    def volumes(self) -> list[Any]:
        return list(filter(volumes.has_pixels, self._parameters.all(ROLE)))

    def forget(self) -> None:
        self._pictures = {}

    def show(self, review: Review, pictures: Sequence[SpellPicture]) -> None:
        """In place of the earlier ones, but for those with marks on them."""
        parameters, scene, marked = self._parameters, self._parameters.scene, set(self.marks().values())
        for volume in self.volumes:
            if volume not in marked:
                self._pictures.pop(volume, None)
                nodes.remove(volume)
        height = max((each.GetOrigin()[2] for each in self.volumes), default=0.0)
        for rank, picture in enumerate(pictures, 1):
            volume, mosaic = (
                nodes.add_colour_volume(scene, f"Panorama {rank}, {review.span_of(picture)}"),
                picture.mosaic,
            )
            volumes.place_mosaic(volume, mosaic, 1.0, height + rank * _PLANES_APART)
            volumes.adopt(
                volume, hatched(mosaic.rgb, mosaic.suspect) if parameters.options.show_suspect else mosaic.rgb.copy()
            )
            volume.SetDescription(figures_of(picture))
            spell = {"frames": [layer.frame for layer in picture.tried], "scan": _stamp_of(review.scan)}
            volume.SetAttribute(_SPELL, json.dumps(spell))
            parameters.node.AddNodeReferenceID(ROLE, volume.GetID())
            belonging.adopt(volume)
            self._pictures[volume] = picture

    def marks(self) -> dict[Any, Any]:
        """The markups that lie wholly on one, each with its volume. They become the scan's."""
        found = {}
        for volume in self.volumes:
            for node in nodes.nodes_of(self._parameters.scene, "vtkMRMLMarkupsNode"):
                if 0 < len(positions.points_within(volume, node, [volume])) == node.GetNumberOfDefinedControlPoints():
                    found[node] = volume
                    if not belonging.is_of_a_scan(node):
                        belonging.adopt(node)
                        dress(node)
        return found

    def calibrate(self, line: Any, millimetres: float) -> None:
        ends = as_xy(-positions.curve_of(line)).tolist()
        self.marks()[line].SetAttribute(_RULER, json.dumps([ends, float(millimetres)]))

    def ruler_of(self, volume: Any) -> Known | None:
        with suppress(TypeError, ValueError):
            ends, millimetres = json.loads(volume.GetAttribute(_RULER))
            return np.reshape(ends, (2, 2)), float(millimetres)
        return None

    def restore(self, scan: Scan) -> None:
        """Those that have marks. No worker may have the scan."""
        for volume in set(self.marks().values()) - set(self._pictures):
            self._pictures[volume] = _painted_again(scan, volume)

    def picture_of(self, volume: Any) -> SpellPicture:
        if (picture := self._pictures.get(volume)) is None:
            raise InputError("the scan has changed since this panorama was saved; find the panoramas again")
        return picture

    def basis_of(self, volume: Any, gauge: Gauge, known: Known | None) -> tuple[Gauge, Known | None]:
        """What to measure on it with. The mosaic's `known` length holds only while it shares the mosaic's map."""
        own = (picture := self.picture_of(volume)).scan.gauge()
        today = {layer.frame: layer.mesh.centre for layer in gauge.picture.layers}
        common = [layer for layer in picture.scan.state.picture.layers if layer.frame in today]
        shares_map = common and all(layer.mesh.centre == today[layer.frame] for layer in common)
        if (known := self.ruler_of(volume) or (known if shares_map else None)) is None and not own.spaces:
            raise InputError("this panorama needs a known length of its own; draw a line on it and set the scale")
        return own, known


def _stamp_of(scan: Scan) -> list[object]:
    return [len(scan.frames), scan.state.is_refined]


def _painted_again(scan: Scan, volume: Any) -> SpellPicture | None:
    past = Past(scan)
    with suppress(TypeError, ValueError, KeyError, IndexError):
        stated, layers = json.loads(volume.GetAttribute(_SPELL)), {layer.frame: layer for layer in past.layers}
        if stated["scan"] == _stamp_of(scan):
            picture = SpellPainter(past)(tuple(layers[frame] for frame in stated["frames"]))
            return picture if np.abs(np.add(picture.origin, volume.GetOrigin()[:2])).max() <= _SAME_PLACE else None
    return None
