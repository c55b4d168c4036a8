"""The paper's uncertainty: its propagation, its spatial bound, and merging by it (section III-C)."""

import numpy as np

from ...geometry.fields.emdq import MOST_VARIANCE, distance_variance


def propagate(variance: np.ndarray, scale_change: np.ndarray, added: np.ndarray) -> np.ndarray:
    return np.minimum(scale_change**2 * variance + added, MOST_VARIANCE)


def bound_by_features(
    variance: np.ndarray, nodes: np.ndarray, features: np.ndarray, feature_variance: np.ndarray, growth: float
) -> np.ndarray:
    """A node is no less certain than any feature, allowing for the distance between them."""
    through_features = feature_variance + distance_variance(nodes, features, growth)
    return np.minimum(variance, through_features.min(axis=1, initial=np.inf))


def merge(track: np.ndarray, loop: np.ndarray, correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the variances of two correlated estimates, the loop estimate's share and the merged variance."""
    shared = correlation * np.sqrt(track * loop)
    spread = track + loop - 2 * shared
    # A negative weight, or the singular matrix of a still camera: take the more certain estimate.
    one_sided = (shared >= np.minimum(track, loop)) | (spread < 1e-12)
    spread = np.where(one_sided, 1, spread)
    share = np.where(one_sided, loop < track, (track - shared) / spread)
    return share, np.where(one_sided, np.minimum(track, loop), (track * loop - shared**2) / spread)
