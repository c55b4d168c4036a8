"""Lowering the objective step by step, from a flat mosaic under level views."""

from dataclasses import replace

import numpy as np

from ...geometry.cameras.optics import FOCAL_SIGMA
from ...geometry.meshes.mesh import Mesh
from ...model.surface import LENS_ERRORS
from ..rig.alignment import Path, PosedFrames, align
from ..rig.parallax import Stereo
from .cycles import Cycles, likeliest_rhythm, smooth_shapes
from .objective import HELD_LENS, USUAL_WAVINESS, Objective
from .poses import PORT_UNKNOWNS, Port, Poses
from .relief import Lattice, Relief
from .reprojection import Conditions, Shapes
from .rig import NO_RIG, Rig, Tracked
from .sightings import Sightings
from .spreads import Misses, Spreads

# Each is a reach in pixels, and a count.
_CYCLES_SHAPES = 185.0, 28  # breathing moves half a view alike; these cover about five views
_RIG_CYCLES_SHAPES = 185.0, 60  # a rig can tell finer motion from relief
_UNREST_SHAPES = 110.0, 12  # a pull moves less; these cover one
_STRAIN_A_NOISE = 0.04  # the strain that counts as much as a change of one in the log of a noise
_SEEN = 0.3  # the weight of a point's sightings; with less, its depth is a guess
_FIRST_MISS, _FIRST_WOBBLE = 8.0, 0.2  # pixels and radians: loose, so that the broad shape is found before the fine
_FIRST_PARALLAX_MISS, _FIRST_POSE_MISS = 2.0, np.array([0.02, 2.0])
_MOST_TURN, _MOST_STRAIN = 0.3, 0.42  # in a step, of a pose's angle and of a cell: about as far as the slopes hold
_UNDERSTATED = 1.5  # the posterior's spread, since it knows nothing of the model's own faults
_LASTING_UNREST = 0.9  # pixels; from there on it is mostly slow, and does not average out as the fit takes it to


class Bundle:
    """Space is in steps that are about a pixel of a usual view."""

    def __init__(
        self, sightings: Sightings, meshes: list[Mesh], is_lens_guessed: bool, stereo: Stereo | None = None
    ) -> None:
        self.sightings, self._is_lens_guessed = sightings, is_lens_guessed
        centres, similarities = np.array([(mesh.centre, mesh.similarity) for mesh in meshes]).T
        origin, unit, count = centres.mean(), np.exp(np.log(np.abs(similarities)).mean()), len(meshes)
        grid = replace(
            sightings.grid, origin=(sightings.grid.origin - origin) / unit, spacing=sightings.grid.spacing / unit
        )
        lattice = Lattice(grid, sightings.sums(sightings.weights))
        self.unrest_shapes = smooth_shapes(meshes[0].grid.coarser.vertices.ravel(), *_UNREST_SHAPES)
        of_unrest = self.unrest_shapes(sightings.pixels)
        self.shapes = Shapes(np.zeros((grid.size, 0)), of_unrest)
        poses = Poses.level((centres - origin) / unit, sightings.focal_length * similarities / unit)
        still, unrest = Cycles.still(count, 0), np.zeros((count, of_unrest.shape[1], 2))
        self.relief = Relief(lattice, lattice.flat)
        rig = NO_RIG
        if stereo and sightings.parallaxes is not None:
            baselines = -sightings.parallaxes * poses.centres[sightings.keys, 2]
            rig = Rig.scaled(stereo.baseline / np.average(baselines, weights=sightings.parallax_weights), stereo)
        self.conditions = Conditions(poses, Port.behind(poses), np.zeros(2), still, unrest, rig)
        self.spreads = Spreads(
            _FIRST_MISS,
            np.full(count, _FIRST_MISS),
            _FIRST_WOBBLE,
            USUAL_WAVINESS,
            np.zeros(0),
            _FIRST_PARALLAX_MISS,
            _FIRST_POSE_MISS,
        )
        self.misses = Misses(np.zeros(len(sightings.points)), np.zeros(len(sightings.points)), np.zeros((count, 2)))

    def step(self) -> float:
        """It gives the share by which the tissue's cells changed, as their root mean square.

        A rig settles the shape before the noise is known, so then that must settle too, for the intervals' sake.
        """
        estimate = self.sightings, self.relief, self.conditions, self.spreads, self.misses
        objective = Objective(*estimate, self._is_lens_guessed)
        self._solution = solution = objective.solve(self.shapes)
        before, (self.spreads, self.misses) = self._rig_spreads(), objective.learnt(solution)
        strains = self.relief.strains(solution.step[: self.relief.points.size].reshape(-1, 3))
        share = 1 / max(np.abs(solution.own_steps[:, :3]).max() / _MOST_TURN, strains.max() / _MOST_STRAIN, 1)
        self.relief, self.conditions = objective.stepped(solution, share)
        unsettled = _STRAIN_A_NOISE * np.abs(np.log(self._rig_spreads() / before)).max(initial=0)
        return float(max(np.sqrt(np.average(strains**2, weights=self.relief.lattice.cells_seen)), unsettled))

    def _rig_spreads(self) -> np.ndarray:
        rig, spreads = self.conditions.rig, self.spreads
        return np.r_[spreads.noise, spreads.pose, rig.spreads] if rig.gives_millimetres else rig.values

    def depths(self) -> np.ndarray:
        """Of each sighting, at rest."""
        poses, keys = self.conditions.poses, self.sightings.keys
        offsets = self.relief.points[self.sightings.points] - poses.centres[keys]
        return (offsets * poses.rotations[keys, 2]).sum(axis=1)

    def add_tracking(self, tracking: PosedFrames) -> None:
        """Once the pictures have told the scope's path roughly."""
        sightings, poses, rig = self.sightings, self.conditions.poses, self.conditions.rig
        times = np.array([tracking.times.get(frame, np.nan) for frame in sightings.frames.tolist()])
        depths = self.depths()
        distances = np.array([np.median(depths[span]) if len(depths[span]) else np.nan for span in sightings.spans])
        path = Path(*(part[np.isfinite(times + distances)] for part in (times, poses.cameras(), distances)))
        start = align(path, tracking.track, rig.scale if rig.stereo else None)
        rig = replace(
            rig if rig.stereo else Rig.scaled(start.scale), tracked=Tracked(tracking.track, times + start.lag, start)
        )
        self.conditions = replace(self.conditions, rig=rig)

    def shape_cycles(self) -> None:
        """Before the first is added: over the relief as fitted, since the mosaic may have shrunk the far tissue."""
        sites = self.relief.points[:, :2] @ [1, 1j] / np.sqrt(np.median(self.relief.stretch))
        is_seen = (support := self.sightings.sums(self.sightings.weights)) > min(_SEEN, support.max() / 2)
        reach, count = _RIG_CYCLES_SHAPES if self.conditions.rig.gives_millimetres else _CYCLES_SHAPES
        self.shapes = self.shapes._replace(cycles=smooth_shapes(sites[is_seen], reach, count)(sites))
        self.conditions = replace(
            self.conditions, cycles=Cycles.still(len(self.conditions.unrest), self.shapes.cycles.shape[1])
        )

    def add_cycle(self, motion: float) -> None:
        """The likeliest, given what the last step left."""
        cycles = self.conditions.cycles.with_cycle(likeliest_rhythm(self._solution, self.sightings.frames, motion))
        self.conditions = replace(self.conditions, cycles=cycles)
        self.spreads = replace(self.spreads, motion=np.r_[self.spreads.motion, motion, motion])

    def errors(self) -> tuple[np.ndarray, np.ndarray]:
        """The (points, 3, k) that `Surface.errors` has, and the (values, k) of the rig that go with each."""
        count, rig = self.relief.points.size, self.conditions.rig
        errors = self._solution.errors(count + np.arange(LENS_ERRORS))
        errors[:, 1:] *= _UNDERSTATED * np.hypot(1, self.spreads.unrest.mean() / _LASTING_UNREST)
        if not rig.gives_millimetres:  # else the focal length was fitted
            errors[:, 0] *= FOCAL_SIGMA / HELD_LENS
            errors[:, :LENS_ERRORS] *= self._is_lens_guessed
        first = count + LENS_ERRORS + PORT_UNKNOWNS
        return errors[:count].reshape(count // 3, 3, -1), errors[first : first + len(rig.values)]

    def doubt(self) -> float:
        """The strain by which a usual cell may be wrong, apart from the lens."""
        errors, _ = self.errors()
        strains = [self.relief.strains(moves) for moves in np.moveaxis(errors[..., LENS_ERRORS:], 2, 0)]
        return np.exp(np.average(np.log(np.linalg.norm(strains, axis=0)), weights=self.relief.lattice.cells_seen))
