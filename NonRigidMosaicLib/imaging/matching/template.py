"""All that is needed to match other frames against one."""

from dataclasses import dataclass

import numpy as np

from ...compute.caching import cached_property
from .detail import Detail
from .features import Features, find_features

THUMBNAIL_STEP = 8  # as many as there are lanes


@dataclass(frozen=True, eq=False)
class Template:
    """`thumbnail` is log brightness in blocks, for comparing lighting; NaN where a block is partly hidden."""

    detail: Detail
    thumbnail: np.ndarray
    feature_kind: str

    @cached_property
    def features(self) -> Features:
        return find_features(self.detail, self.feature_kind)
