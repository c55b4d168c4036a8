"""Frame-to-frame tracking by patches, coarse to fine."""

from collections.abc import Iterator

from ...geometry.meshes.mesh import Grid, Mesh
from ...imaging.matching.template import Template
from ...model.atlas import Estimate, Keys, PlacedFrame
from ...model.frames import View
from ..registration import Registration, guess_by_features, register

_LEAST_COUNT, _LEAST_SHARE = 10, 0.16  # wrong registrations stay under 0.1
_CONVINCING_SHARE, _SMOOTH_SHARE = 0.35, 0.97  # enough to try no more; and to skip levels in the next frame


class PatchTracker:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._velocity = 0j
        self._was_smooth = False

    def place(self, motion: Mesh, view: View, last: PlacedFrame, keys: Keys) -> Estimate:
        return Estimate(motion.on(self._grid).then(last.estimate.mesh), last.estimate.sigma, last.estimate.references)

    def measure(self, view: View, last_template: Template) -> Mesh | None:
        """Where this view's pixels were in the last."""
        best: Registration | None = None
        for attempt in self._attempts(view, last_template):
            if attempt.holds(_LEAST_COUNT, _LEAST_SHARE) and (not best or attempt.agreeing.sum() > best.agreeing.sum()):
                best = attempt
                if best.holds(3 * _LEAST_COUNT, _CONVINCING_SHARE):
                    break
        self._velocity = best.mesh.centre - self._grid.centre if best else 0j
        self._was_smooth = best is not None and best.holds(_LEAST_COUNT, _SMOOTH_SHARE)
        return best.mesh if best else None

    def _attempts(self, view: View, last_template: Template) -> Iterator[Registration]:
        coarse = self._grid.coarser
        if self._was_smooth:  # all went well a frame ago, so the coarse levels may not be needed
            attempt = register(view.matcher, last_template.detail, Mesh.identity(coarse, self._velocity), (1,))
            if attempt.holds(_LEAST_COUNT, _SMOOTH_SHARE):
                yield attempt
        yield register(view.matcher, last_template.detail, Mesh.identity(coarse, self._velocity), (2, 1))
        yield register(view.matcher, last_template.detail, Mesh.identity(coarse), (3, 2, 1))
        guess = guess_by_features(view.template.features, last_template.features, coarse)
        if guess is not None:
            yield register(view.matcher, last_template.detail, guess, (2, 1))
