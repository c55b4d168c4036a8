"""The paper's estimator: track the nodes, close loops, merge by uncertainty, smooth, add nodes."""

from dataclasses import replace

import numpy as np

from ...geometry.fields.emdq import Fit
from ...geometry.meshes.folds import is_sound, unfold
from ...geometry.meshes.mesh import Grid, Mesh
from ...imaging.matching.template import Template
from ...model.atlas import Estimate, KeyFrame, Keys, PlacedFrame
from ...model.frames import View
from ...settings import Settings
from ..map.finding import around, compare
from ..registration import FeatureMotion, match_by_features
from . import arap, uncertainty
from .nodes import Nodes, lattice_under

_LOOP_RADIUS = 2.2  # in key-frame distances
_LOOP_KEYS = 2  # the oldest nearby and the nearest
_MOST_NODES = 400  # in a view; this bounds a frame's cost when the scope draws back


class NodeTracker:
    def __init__(self, settings: Settings, grid: Grid) -> None:
        self._tracking, self._loops, self._grid = settings.tracking, settings.loops, grid
        self._state: tuple[Mesh, Nodes, np.ndarray] | None = None
        self._frames = 0

    def measure(self, view: View, last_template: Template) -> FeatureMotion | None:
        return match_by_features(last_template.features, view.template.features, self._grid)

    def place(self, motion: FeatureMotion, view: View, placed: PlacedFrame, keys: Keys) -> Estimate | None:
        (fit, before, after), last = motion, placed.estimate
        nodes, feature_variance = self._resume(placed.template, last)
        nodes = self._advance(nodes, fit)
        # A feature seen in both frames keeps its variance, plus its error; any other takes the nodes'.
        carried = feature_variance[before] + fit.errors**2
        falloff, growth = self._tracking.node_falloff, self._tracking.uncertainty_growth
        bounded = uncertainty.bound_by_features(
            nodes.variance, nodes.pixels, view.template.features.points[after], carried, growth
        )
        nodes = replace(nodes, variance=bounded)
        self._frames += 1
        if self._loops.close and self._frames % self._loops.interval == 0:
            for key in self._loop_keys(keys, last.mesh):
                nodes = self._close_loop(nodes, key, view)
        warps = arap.smooth(nodes.rest, nodes.warps, nodes.variance, falloff, self._tracking.rigid_variance)
        nodes = replace(nodes, warps=warps)

        mesh = nodes.mesh(last.mesh, falloff)
        if not is_sound(mesh := unfold(mesh)):
            return None
        nodes = nodes.covering(self._lattice(mesh), falloff)
        sigma = np.sqrt(nodes.variance_at(mesh.points.ravel(), falloff)).reshape(mesh.points.shape)
        feature_variance = mesh.grid.sample(sigma, view.template.features.points) ** 2
        feature_variance[after] = np.minimum(feature_variance[after], carried)
        self._state = mesh, nodes, feature_variance
        return Estimate(mesh, sigma * mesh.scale, last.references)

    def _resume(self, last_template: Template, last: Estimate) -> tuple[Nodes, np.ndarray]:
        """Our own state, unless another stage has moved the last frame since."""
        if self._state is not None and self._state[0] is last.mesh:
            return self._state[1:]
        sigma = last.sigma / last.mesh.scale
        nodes = Nodes.from_mesh(self._lattice(last.mesh), last.mesh, sigma)
        return nodes, last.mesh.grid.sample(sigma, last_template.features.points) ** 2

    def _lattice(self, mesh: Mesh) -> np.ndarray:
        """Far out, every second node is dropped, which bounds the work."""
        spacing = self._tracking.node_spacing
        while mesh.grid.width * mesh.grid.height * (mesh.scale / spacing) ** 2 > _MOST_NODES:
            spacing *= 2
        return lattice_under(mesh, spacing)

    def _advance(self, nodes: Nodes, fit: Fit) -> Nodes:
        pixels = nodes.pixels
        change, added = fit.warps_at(pixels), fit.variance_at(pixels, self._tracking.uncertainty_growth)
        return Nodes(nodes.rest, change.after(nodes.warps), uncertainty.propagate(nodes.variance, change.scale, added))

    def _loop_keys(self, all_keys: Keys, mesh: Mesh) -> list[KeyFrame]:
        """Of the key frames in reach, the oldest, which has drifted least, and the nearest."""
        keys = around(all_keys, mesh)
        distance, _ = compare(mesh, keys)
        near = np.flatnonzero(distance < _LOOP_RADIUS * self._loops.key_frame_distance)
        return [keys[i] for i in dict.fromkeys([near[0], distance.argmin()])][:_LOOP_KEYS] if len(near) else []

    def _close_loop(self, tracked: Nodes, key: KeyFrame, view: View) -> Nodes:
        found = match_by_features(key.template.features, view.template.features, self._grid)
        if found is None:
            return tracked
        then = Nodes.from_mesh(tracked.rest, key.mesh, key.sigma)
        looped = self._advance(then, found[0])
        correlation = np.exp(-self._loops.correlation_falloff * np.abs(tracked.pixels - then.pixels) ** 2)
        share, variance = uncertainty.merge(tracked.variance, looped.variance, correlation)
        return Nodes(tracked.rest, tracked.warps.mix(looped.warps, share, tracked.rest), variance)
