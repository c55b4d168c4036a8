"""Scale plus planar dual-quaternion warps, W(x) = s(Rx + t) (the paper's Eq. 1 to 4 and appendix)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...compute.kernels import allocating_kernel
from ...compute.threads import spread

_TIE = 1e-12  # half a turn apart, either way round is as short, and rounding must not choose
_POINTS_A_PART = 128


@dataclass(frozen=True)
class Warps:
    """One warp an element: `real` is exp(iθ/2) and `dual` is t·conj(real)/2."""

    scale: np.ndarray
    real: np.ndarray
    dual: np.ndarray

    @classmethod
    def carrying(cls, source: np.ndarray, target: np.ndarray, similarity: np.ndarray) -> "Warps":
        """The warps that take `source` to `target` with rotation and scale `similarity`."""
        scale, real = np.abs(similarity), np.exp(0.5j * np.angle(similarity))
        return cls(scale, real, (target - similarity * source) / scale * real.conj() / 2)

    @property
    def similarity(self) -> np.ndarray:
        return self.scale * self.real**2

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.scale * (self.real**2 * points + 2 * self.dual * self.real)

    def __getitem__(self, which: Any) -> "Warps":
        return Warps(self.scale[which], self.real[which], self.dual[which])

    def after(self, old: "Warps") -> "Warps":
        """The composition that applies `old` first."""
        real = self.real * old.real
        shift = self.real**2 * 2 * old.dual * old.real + 2 * self.dual * self.real / old.scale
        return Warps(self.scale * old.scale, real, shift * real.conj() / 2)

    def blend(self, sites: np.ndarray, points: np.ndarray, falloff: float, trust: np.ndarray | None = None) -> "Warps":
        """The warp at each point: the members at `sites`, weighted by trust·exp(−falloff·distance²)."""
        trust = np.ones(len(sites)) if trust is None else trust
        members = sites, self(sites), self.scale, self.real, trust
        parts = np.array_split(points, 1 + len(points) // _POINTS_A_PART)
        moved, similarity = np.concatenate(spread(lambda part: _gaussian_blend(*members, part, falloff), parts), axis=1)
        return Warps.carrying(points, moved, similarity)

    def mix(self, other: "Warps", share: np.ndarray, points: np.ndarray) -> "Warps":
        """Elementwise blend with `share` of `other`, taken about `points`."""
        here = self(points)
        aligned = np.where((self.real * other.real.conj()).real < -_TIE, -other.real, other.real)
        real = (1 - share) * self.real + share * aligned
        dual = share * (other(points) - here) / other.scale * aligned.conj() / 2
        scale, norm = (1 - share) * self.scale + share * other.scale, np.abs(real) ** 2
        return Warps.carrying(points, here + scale * 2 * dual * real / norm, scale * real**2 / norm)


@allocating_kernel
def _gaussian_blend(
    sites: np.ndarray,
    moved_sites: np.ndarray,
    scales: np.ndarray,
    reals: np.ndarray,
    trust: np.ndarray,
    points: np.ndarray,
    falloff: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Blends about each point and its nearest member's image of it; a far origin errs by var(s)·|x|."""
    moved, similarities = np.empty(len(points), np.complex128), np.empty(len(points), np.complex128)
    squared = np.empty(len(sites))
    for i in range(len(points)):
        nearest = 0
        for j in range(len(sites)):
            offset = points[i] - sites[j]
            squared[j] = offset.real * offset.real + offset.imag * offset.imag
            if squared[j] < squared[nearest]:
                nearest = j
        lead = reals[nearest]
        origin = moved_sites[nearest] + scales[nearest] * lead * lead * (points[i] - sites[nearest])
        real, dual, scale, total = 0j, 0j, 0.0, 0.0
        for j in range(len(sites)):
            exponent = falloff * (squared[j] - squared[nearest])  # relative, so far points do not underflow
            if exponent < 9.0:
                weight = trust[j] * np.exp(-exponent)
                member = reals[j] if (reals[j] * lead.conjugate()).real >= 0 else -reals[j]
                image = moved_sites[j] + scales[j] * member * member * (points[i] - sites[j])
                dual += (weight / (2 * scales[j])) * (image - origin) * member.conjugate()
                real += weight * member
                scale += weight * scales[j]
                total += weight
        factor = scale / total / (real.real * real.real + real.imag * real.imag)
        moved[i], similarities[i] = origin + factor * 2 * dual * real, factor * real * real
    return moved, similarities
