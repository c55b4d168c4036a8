"""Measuring on a scan: on its surface where it has one, and else on the flat picture."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..geometry.points import as_complex, as_xy, points_along, points_within, within_reach
from ..geometry.rigid import carried
from ..imaging.resolution import Resolution
from ..model.lookups import submap_of
from ..model.picture import Composition
from ..model.surface import Space, Surface
from ..results import Advice, Caution, Measurement
from .cautions import has_gap, is_in_view, is_on_instrument, is_suspect, spans_change
from .extents import Extent, Variances, area_of, crosses_itself, flat_area, flat_distortion, length_of, variances_of

_NINETY_PERCENT = 1.645  # standard deviations
_BETWEEN_SUBMAPS = 0.45  # the spread of the log of two submaps' scales: that of the scope's distance
_ABOVE_TISSUE = 0.25  # and of the distances to an instrument and to the tissue behind it
_SHORTEST = 1e-6  # working pixels
_SAME = 0.01  # working pixels; Slicer keeps a curve's points as float32
_FAR = 120.0  # working pixels from the known length
_LONGEST = 1e100  # in any unit; its square must be a number too
_NOTABLE = 0.02**2  # a variance worth advice

Known = tuple[ArrayLike, float]
"""A polyline and its true length."""


class _Ruler(NamedTuple):
    sites: np.ndarray
    true_length: float


@dataclass(frozen=True)
class Gauge:
    """Points are in mosaic coordinates. It stays as it is while the scan goes on.

    `surfaces` and the flat picture's `distortions` are by submap. `unused` says why a rig was left out.
    If the `ruler_may_hover`, a known line is taken to lie on an instrument whatever the picture shows.
    """

    resolution: Resolution
    surfaces: Mapping[int, Surface]
    distortions: Mapping[int, float]
    picture: Composition = field(default_factory=Composition)
    is_refined: bool = False
    unused: tuple[str, ...] = ()
    ruler_may_hover: bool = False

    @property
    def spaces(self) -> dict[int, Space]:
        """By submap. If any is a tracker's, those alone, so that all places can be compared."""
        spaces = {submap: surface.space for submap, surface in self.surfaces.items() if surface.space}
        return {submap: space for submap, space in spaces.items() if space.is_tracked} or spaces

    @property
    def tracker_lag(self) -> float | None:
        lags = [space.lag for space in self.spaces.values() if space.lag is not None]
        return float(np.median(lags)) if lags else None

    def to_space(self, xy: ArrayLike) -> np.ndarray:
        if not self.spaces:
            raise self._no_millimetres("the scan has no millimetres")
        sites = self.resolution.to_working(within_reach(as_complex(xy)))
        found = np.full((len(sites), 3), np.nan)
        for submap, space in self.spaces.items():
            inside = (surface := self.surfaces[submap]).grid.contains(sites)
            found[inside] = carried(space.matrix, surface.grid.design(sites[inside]) @ surface.points)
        return found

    def to_surface(self, xy: ArrayLike) -> np.ndarray:
        points = within_reach(as_complex(xy))
        sites, found = self.resolution.to_working(points), np.c_[as_xy(points), np.zeros(len(points))]
        found[~np.isfinite(points)] = np.nan
        submaps = np.array([submap_of(site) if np.isfinite(site) else -1 for site in sites], int)
        for submap, surface in self.surfaces.items():
            inside = surface.grid.contains(sites)
            x, y, z = (surface.grid.design(sites[inside]) @ surface.points).T
            found[submaps == submap] = np.nan
            found[inside] = np.c_[as_xy(self.resolution.to_video(x + 1j * y)), z * np.mean(self.resolution.factors)]
        return found

    def surface_at(self, point: complex) -> Surface | None:
        """That of the submap at this point."""
        return self.surfaces.get(submap_of(self.resolution.to_working(np.array([point]))[0]))

    def unit_of(self, known: Known) -> float | None:
        """The true length of one unit of `to_surface`. None if the known line is on no surface."""
        ruler, true_length = self._ruler(known)
        if (surface := self._surface_under(ruler)) is None:
            return None
        return float(true_length / length_of(ruler, surface).size / np.mean(self.resolution.factors))

    def length(self, xy: ArrayLike, known: Known | None = None) -> Measurement:
        path = self._points(xy, "xy", least=2)
        ruler = None if known is None else self._ruler(known)
        length = self._measure(length_of, path, ruler, is_empty=np.abs(np.diff(path)).sum() < _SHORTEST)
        return replace(length, warnings=self._warnings(points_along(path), ruler))

    def area(self, xy: ArrayLike, known: Known | None = None) -> Measurement:
        polygon = self._points(xy, "xy", least=3)
        if crosses_itself(polygon):
            raise InputError("the outline crosses itself, so it has no one area")
        ruler = None if known is None else self._ruler(known)
        area = self._measure(area_of, polygon, ruler, is_empty=flat_area(polygon) < _SHORTEST)
        return replace(area, warnings=self._warnings(points_within(polygon), ruler))

    def _warnings(self, sites: np.ndarray, known: _Ruler | None) -> tuple[Caution, ...]:
        picture, to_video = self.picture, self.resolution.to_video
        ruler = points_along(known.sites) if known else sites[:0]
        reasons = {
            Caution.SUSPECT: is_suspect(picture, to_video(sites)),
            Caution.CHANGE: spans_change(picture, sites),
            Caution.KNOWN_LINE: known and (is_suspect(picture, to_video(ruler)) or spans_change(picture, ruler)),
            Caution.GAP: has_gap(picture, np.r_[sites, ruler]),
        }
        return tuple(caution for caution, holds in reasons.items() if holds)

    def _measure(
        self,
        extent_of: Callable[[np.ndarray, Surface | None], Extent],
        sites: np.ndarray,
        known: _Ruler | None,
        is_empty: bool,
    ) -> Measurement:
        surface = self._surface_under(np.r_[sites, known.sites] if known else sites)
        if known is None and not (surface and surface.space):
            raise self._no_millimetres("a known length is needed, since there are no millimetres here")
        if is_empty:
            return Measurement(value=0.0, low=0.0, high=0.0, on_surface=surface is not None)
        extent = extent_of(sites, surface)
        value, variances, unit = self._by_ruler(extent, sites, known, surface) if known else _by_rig(extent, surface)
        factor = math.exp(min(_NINETY_PERCENT * math.sqrt(sum(variances)), 20))
        advice = _advice(variances, extent, unit, self._for_shape(surface))
        return Measurement(
            value=value, low=value / factor, high=value * factor, on_surface=surface is not None, advice=advice
        )

    def _no_millimetres(self, message: str) -> InputError:
        causes = self.unused or ("they need a second eye, or a tracked scope that has swept across the tissue",)
        return InputError("; ".join([message, *causes]))

    def _by_ruler(
        self, extent: Extent, sites: np.ndarray, known: _Ruler, surface: Surface | None
    ) -> tuple[float, Variances, Extent | None]:
        ruler, true_length = known
        unit = length_of(ruler, surface)
        power = round(extent.shares.sum())
        value = float(extent.size * (true_length / unit.size) ** power)
        distortion = self.distortions.get(submap_of(sites[0]), flat_distortion(0, 0))  # it may have been joined since
        variances = variances_of(extent, unit, surface, distortion)
        if submap_of(sites[0]) != submap_of(ruler[0]):
            variances = variances._replace(shape=variances.shape + (power * _BETWEEN_SUBMAPS) ** 2)
        if self.ruler_may_hover or is_on_instrument(self.picture, ruler):
            variances = variances._replace(ruler_depth=(power * _ABOVE_TISSUE) ** 2)
        if power == 1 and sites.shape == ruler.shape and np.abs(sites - ruler).max() < _SAME:
            variances = Variances(0.0, 0.0, 0.0, 0.0)
        return value, variances, unit

    def _for_shape(self, surface: Surface | None) -> Advice:
        """What would tell more of the tissue's shape."""
        if surface is not None:
            return Advice.SECOND_PASS
        return Advice.SWEEP if self.is_refined else Advice.REFINE

    def _surface_under(self, sites: np.ndarray) -> Surface | None:
        surface = self.surfaces.get(submap_of(sites[0]))
        return surface if surface is not None and surface.grid.contains(sites).all() else None

    def _ruler(self, known: Known) -> _Ruler:
        if not (isinstance(known, tuple | list) and len(known) == 2 and isinstance(known[1], Real)):
            raise InputError("known must be a pair: the points of a line, and its true length")
        ruler, true_length = self._points(known[0], "the known line", least=2), float(known[1])
        if not 0 < true_length < _LONGEST:
            raise InputError(f"the known length must be a positive number, not {known[1]!r}")
        if np.abs(np.diff(ruler)).sum() < _SHORTEST:
            raise InputError("the known line has no length on the mosaic")
        return _Ruler(ruler, true_length)

    def _points(self, xy: ArrayLike, name: str, least: int) -> np.ndarray:
        points = as_complex(xy, name)
        if len(points) < least:
            raise InputError(f"{name} needs at least {least} points, and has {len(points)}")
        if not np.isfinite(within_reach(points)).all():
            raise InputError(f"{name} has a point that is not a finite number; a frame with no place gives those")
        sites = self.resolution.to_working(points)
        if len({submap_of(site) for site in sites}) > 1:
            raise InputError(f"{name} runs between patches that are not joined")
        if len(beyond := points[~is_in_view(self.picture, sites)]):
            raise InputError(f"{name} has a point outside the mosaic, at ({beyond[0].real:.0f}, {beyond[0].imag:.0f})")
        return sites


def _by_rig(extent: Extent, surface: Surface | None) -> tuple[float, Variances, None]:
    assert surface is not None and surface.space is not None
    value = extent.size * np.linalg.norm(surface.space.matrix[:, 0]) ** round(extent.shares.sum())
    return float(value), variances_of(extent, None, surface, 0.0), None


def _advice(variances: Variances, extent: Extent, known: Extent | None, for_shape: Advice) -> tuple[Advice, ...]:
    """The most telling first."""
    is_far = known is not None and abs(extent.sites.mean() - known.sites.mean()) > _FAR
    gains = {
        for_shape: variances.shape + variances.local,
        Advice.LENS: variances.lens,
        Advice.ON_TISSUE: variances.ruler_depth,
        Advice.NEARER: (variances.lens + variances.shape) * is_far,
        Advice.LONGER: (extent.shares.sum() * known.placing) ** 2 if known and variances.placing else 0.0,
    }
    least = max(_NOTABLE, 0.15 * sum(variances))
    return tuple(sorted((advice for advice in gains if gains[advice] > least), key=lambda advice: -gains[advice]))
