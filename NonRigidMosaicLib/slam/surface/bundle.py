"""Lowering the objective step by step, from a flat mosaic under level views."""

from dataclasses import replace

import numpy as np

from ...geometry.cameras.optics import FOCAL_SIGMA
from ...geometry.meshes.mesh import Mesh
from ...model.surface import LENS_ERRORS
from .cycles import Cycles, likeliest_rhythm, smooth_shapes
from .objective import HELD_LENS, USUAL_WAVINESS, Objective, Spreads, robust_weights
from .poses import Port, Poses
from .relief import Lattice, Relief
from .reprojection import Conditions, Shapes
from .sightings import Sightings

# Each is a reach in pixels, and a count.
_CYCLES_SHAPES = 185.0, 28  # breathing moves half a view alike; these cover about five views
_UNREST_SHAPES = 110.0, 12  # a pull moves less; these cover one
_SEEN = 0.3  # the weight of a point's sightings; with less, its depth is a guess
_FIRST_MISS, _FIRST_WOBBLE = 8.0, 0.2  # pixels and radians: loose, so that the broad shape is found before the fine
_MOST_TURN, _MOST_STRAIN = 0.3, 0.42  # in a step, of a pose's angle and of a cell: about as far as the slopes hold
_UNDERSTATED = 1.5  # the posterior's spread, since it knows nothing of the model's own faults
_LASTING_UNREST = 0.9  # pixels; from there on it is mostly slow, and does not average out as the fit takes it to


class Bundle:
    """Space is in steps that are about a pixel of a usual view. `misses` are the sightings', in pixels."""

    def __init__(self, sightings: Sightings, meshes: list[Mesh], is_lens_guessed: bool) -> None:
        self.sightings, self._is_lens_guessed = sightings, is_lens_guessed
        centres, similarities = np.array([(mesh.centre, mesh.similarity) for mesh in meshes]).T
        origin, unit, count = centres.mean(), np.exp(np.log(np.abs(similarities)).mean()), len(meshes)
        grid = replace(
            sightings.grid, origin=(sightings.grid.origin - origin) / unit, spacing=sightings.grid.spacing / unit
        )
        lattice = Lattice(grid, sightings.sums(sightings.weights))
        of_unrest = smooth_shapes(meshes[0].grid.coarser.vertices.ravel(), sightings.pixels, *_UNREST_SHAPES)
        self.shapes = Shapes(np.zeros((grid.size, 0)), of_unrest)
        poses = Poses.level((centres - origin) / unit, sightings.focal_length * similarities / unit)
        still, unrest = Cycles.still(count, 0), np.zeros((count, of_unrest.shape[1], 2))
        self.relief = Relief(lattice, lattice.flat)
        self.conditions = Conditions(poses, Port.behind(poses), np.zeros(2), still, unrest)
        self.spreads = Spreads(_FIRST_MISS, np.full(count, _FIRST_MISS), _FIRST_WOBBLE, USUAL_WAVINESS, np.zeros(0))
        self.misses = np.zeros(len(sightings.points))

    def step(self) -> float:
        """It gives the share by which the tissue's cells changed, as their root mean square."""
        objective = Objective(self.relief, self.conditions, self.spreads, self._is_lens_guessed)
        weights = robust_weights(self.sightings, self.misses, self.spreads.noise)
        self._solution = solution = objective.solve(self.sightings, self.shapes, weights)
        self.spreads, left = objective.learnt(solution, self.sightings.weights)
        self.misses = np.linalg.norm(left, axis=1) / np.sqrt(weights)
        strains = self.relief.strains(solution.step[: self.relief.points.size].reshape(-1, 3))
        share = 1 / max(np.abs(solution.own_steps[:, :3]).max() / _MOST_TURN, strains.max() / _MOST_STRAIN, 1)
        self.relief, self.conditions = objective.stepped(solution, share)
        return float(np.sqrt(np.average(strains**2, weights=self.relief.lattice.cells_seen)))

    def shape_cycles(self) -> None:
        """Before the first is added: over the relief as fitted, since the mosaic may have shrunk the far tissue."""
        sites = self.relief.points[:, :2] @ [1, 1j] / np.sqrt(np.median(self.relief.stretch))
        is_seen = (support := self.sightings.sums(self.sightings.weights)) > min(_SEEN, support.max() / 2)
        self.shapes = self.shapes._replace(cycles=smooth_shapes(sites[is_seen], sites, *_CYCLES_SHAPES))
        self.conditions = replace(
            self.conditions, cycles=Cycles.still(len(self.conditions.unrest), self.shapes.cycles.shape[1])
        )

    def add_cycle(self, motion: float) -> None:
        """The likeliest, given what the last step left."""
        cycles = self.conditions.cycles.with_cycle(likeliest_rhythm(self._solution, self.sightings.frames, motion))
        self.conditions = replace(self.conditions, cycles=cycles)
        self.spreads = replace(self.spreads, motion=np.r_[self.spreads.motion, motion, motion])

    def errors(self) -> np.ndarray:
        """(points, 3, k), as `Surface.errors` has them."""
        count = self.relief.points.size
        errors = self._solution.errors(count + np.arange(LENS_ERRORS))[:count]
        errors[:, 0] *= FOCAL_SIGMA / HELD_LENS
        errors[:, 1:] *= _UNDERSTATED * np.hypot(1, self.spreads.unrest.mean() / _LASTING_UNREST)
        errors[:, :LENS_ERRORS] *= self._is_lens_guessed
        return errors.reshape(count // 3, 3, -1)

    def doubt(self) -> float:
        """The strain by which a usual cell may be wrong, apart from the lens."""
        strains = [self.relief.strains(moves) for moves in np.moveaxis(self.errors()[..., LENS_ERRORS:], 2, 0)]
        return np.exp(np.average(np.log(np.linalg.norm(strains, axis=0)), weights=self.relief.lattice.cells_seen))
