"""Where a view agrees with what is already shown, and where it contradicts it."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from .cells import grey, local_mean, ramp, smooth
from .composite import Composite
from .layers import Appearance

_WINDOW = 2.0  # cells, over which fine detail is correlated
_WIDE_WINDOW = 6.0  # over which a slight misfit can be told from noise
_SHADING = 10.0  # cells; a difference in colour that is smoother than this is the light's
_SHADING_TOLERANCE = 0.12
_NOISE_ALLOWANCE = 1.7  # in the narrow window, where the measure is noisy itself
_LEAST_ENERGY = 0.004
# Shares of the fine detail that the other view does not explain: it begins to blur, and it is of other tissue.
_MISREGISTERED, _UNRELATED = (0.35, 0.65), (0.45, 0.75)
_AGEING, _OUTDATED = (0.0, 0.2), (0.2, 0.35)  # the same over the wide window
_MOST_MISFIT = 0.6  # so that one small change does not outdate all around it
_RECOLOURED = 0.16, 0.32  # in log units
_BRIGHTNESS = 0.6  # it counts for less than hue, since shadows and the angle of the light change it too
_PALER, _FAINTER = (0.04, 0.12), (0.1, 0.35)
_MOST_NOISE = 0.75  # of the detail's energy


@dataclass(frozen=True)
class Comparison:
    """Images over the view's cells.

    From 0 to 1: `ageing` where the picture fits the view less well than the last view did, `differs` where an
    average would blur, `contradicts` where the tissue is not the same, and `veiled` where it is the same but paler
    and fainter, as through smoke. `ratio` is the log colour shown less the view's, `shading` its smooth part and
    `residual` the size of the rest. `reliable` weighs the cells in which both can be trusted. `noise` is the variance
    of detail that agreeing views do not share.
    """

    ageing: np.ndarray
    differs: np.ndarray
    contradicts: np.ndarray
    veiled: np.ndarray
    ratio: np.ndarray
    shading: np.ndarray
    residual: np.ndarray
    reliable: np.ndarray
    noise: float


def compare(
    view: Appearance, colour: np.ndarray, trust: np.ndarray, depth: np.ndarray, shown: Composite, noise: float | None
) -> Comparison:
    """`colour` is the view's, in log units under even light. If `noise` is None it is estimated from these two."""
    shared = ramp(np.minimum(depth, shown.depth), 1, 5)
    reliable = shared * ramp(np.minimum(trust, shown.trust), -4.5, -2.5)
    ratio = (shown.colour - colour) * (shared > 0)[..., None]
    shading = _shading(ratio, reliable)
    residual = _size(ratio - shading, _BRIGHTNESS) * shared
    misfit = _misfit(view.sample, shown.sample, shared)
    noise = misfit.usual() if noise is None else noise
    unexplained = misfit.beyond(_NOISE_ALLOWANCE * noise) * ramp(misfit.known, 0.15, 0.4)
    widely = local_mean(np.minimum(misfit.beyond(noise), _MOST_MISFIT), misfit.known * reliable, _WIDE_WINDOW, 0.05)
    recoloured = ramp(smooth(residual, 1), *_RECOLOURED)
    unrelated = ramp(unexplained, *_UNRELATED)
    paler = local_mean(ratio[..., 0] - np.minimum(ratio[..., 1], ratio[..., 2]), shared, _WINDOW)
    return Comparison(
        ageing=ramp(widely, *_AGEING),
        differs=np.maximum(np.maximum(ramp(unexplained, *_MISREGISTERED), ramp(widely, *_OUTDATED)), recoloured),
        contradicts=np.maximum(unrelated, recoloured),
        veiled=ramp(paler, *_PALER) * ramp(shown.contrast - view.contrast, *_FAINTER) * (1 - unrelated),
        ratio=ratio,
        shading=shading,
        residual=residual,
        reliable=reliable,
        noise=noise,
    )


def _shading(ratio: np.ndarray, reliable: np.ndarray) -> np.ndarray:
    """Robustly, and starting from the median, so that changed tissue does not pass for a change of light."""
    some = ratio[::3, ::3][reliable[::3, ::3] > 0.5]
    overall = np.median(some, axis=0) if len(some) else np.zeros(3, np.float32)
    beyond, local = ratio - overall, np.zeros_like(ratio)
    for tolerance in (2 * _SHADING_TOLERANCE, _SHADING_TOLERANCE):
        weights = reliable / (1 + (_size(beyond - local) / np.float32(tolerance)) ** 2) ** 2
        local = local_mean(beyond, weights, _SHADING, prior=0.03)
    return overall + local


def _size(log_colour: np.ndarray, brightness: float = 1.0) -> np.ndarray:
    """The root mean square over the channels, with what they have in common scaled by `brightness`."""
    return cv2.sqrt(
        np.maximum(grey(log_colour * log_colour) - np.float32(1 - brightness**2) * grey(log_colour) ** 2, 0)
    )


class _Misfit(NamedTuple):
    """The `energy` of the fine detail, the part that two views do not share, and how much of each window is `known`."""

    energy: np.ndarray
    unshared: np.ndarray
    known: np.ndarray

    def usual(self) -> float:
        if not (judged := self.known > 0.8).any():
            return 0.0
        return float(min(np.median(self.unshared[judged]), _MOST_NOISE * np.median(self.energy[judged])))

    def beyond(self, noise: float) -> np.ndarray:
        """As a share of the energy."""
        return (self.unshared - np.float32(noise)) / (self.energy + np.float32(_LEAST_ENERGY))


def _misfit(own: np.ndarray, shown: np.ndarray, shared: np.ndarray) -> _Misfit:
    known = np.isfinite(own + shown) & (shared > 0)
    own, shown = (np.where(known, sample, np.float32(0)) for sample in (own, shown))
    sums = smooth(cv2.merge([own * own, shown * shown, own * shown, known.astype(np.float32)]), _WINDOW)
    own_energy, shown_energy, product, count = cv2.split(sums)
    correlation = product / (cv2.sqrt(own_energy * shown_energy) + np.float32(1e-9))
    energy = np.maximum(own_energy, shown_energy) / (count + np.float32(1e-6))
    return _Misfit(energy, energy * (1 - correlation), count)
