"""In which order layers are offered to a picture: the newest, and then whichever would add most, the newer first."""

from collections.abc import Sequence

import numpy as np

from ...geometry.meshes.mesh import overlap
from ...imaging.cells import ramp
from ...model.picture import Layer, Piece
from ...preprocessing import penalties
from ..probes import look_up, probed_cells, probes_of
from ..thinning import FRESH
from .averaging import ENOUGH_VIEWS

# Shares of a layer's view.
_PLENTY = 0.5  # to add more would leave too little overlap for a seam
_LEAST = 0.0015
_WORTH_OF_BETTER, _WORTH_OF_AVERAGE = 0.5, 0.1  # beside tissue that the picture lacks
_CLOSER = 0.15, 1.0  # in log scale
_HALF_WORTH = 25  # frames of age


class LayerQueue:
    """For each probe of each layer, it tracks what the picture so far has there."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        self._layers, cells = layers, probed_cells(layers[0].mesh.grid)
        self._points = np.array([probes_of(layer.mesh) for layer in layers])
        self._scales = np.array([[layer.mesh.scale] for layer in layers])
        self._recency = np.array([1 / (1 + (layers[-1].frame - layer.frame) / _HALF_WORTH) for layer in layers])
        self._is_tissue = np.array([layer.image.tissue_depth.take(cells) > 0 for layer in layers])
        self._shown_scale = np.full(self._is_tissue.shape, np.inf)
        self._is_blemished = np.ones_like(self._is_tissue)
        self._views = np.zeros(self._is_tissue.shape, int)
        self._is_waiting = np.ones(len(layers), bool)

    @property
    def share_done(self) -> float:
        return 1 - float(self._is_waiting.mean())

    def next(self) -> Layer | None:
        chosen = len(self._layers) - 1 - int(np.count_nonzero(~self._is_waiting))
        if chosen < max(len(self._layers) - FRESH, 0):
            offer = self._offers()
            worth = np.minimum(offer, _PLENTY) * self._recency * (self._is_waiting & (offer > _LEAST))
            if not worth[chosen := int(worth.argmax())]:
                return None
        self._is_waiting[chosen] = False
        return self._layers[chosen]

    def note(self, piece: Piece, penalty: np.ndarray) -> None:
        """What came of the last offer. Where a view as good has failed to improve the picture, older ones would too."""
        mesh = piece.layer.mesh
        near = np.flatnonzero(self._is_waiting & [overlap(layer.mesh, mesh) for layer in self._layers])
        if not len(near):
            return
        found = look_up(self._points[near], [mesh], [np.where(piece.depth > 0, penalty, -1)])[0]
        inside = found >= 0
        self._shown_scale[near] = np.minimum(self._shown_scale[near], np.where(inside, mesh.scale, np.inf))
        self._is_blemished[near] &= ~inside | (found > penalties.BLEMISH)
        self._views[near] += inside

    def _offers(self) -> np.ndarray:
        closer = np.log(self._shown_scale / self._scales)
        is_lacking, better = np.isinf(closer), np.maximum(self._is_blemished, ramp(closer, *_CLOSER))
        is_noisy = ~is_lacking & (self._views < ENOUGH_VIEWS) & (closer > -_CLOSER[0])
        adds = (np.where(is_lacking, 1, _WORTH_OF_BETTER * better) * self._is_tissue).mean(axis=1)
        return adds + _WORTH_OF_AVERAGE * (is_noisy & self._is_tissue).mean(axis=1) ** 2
