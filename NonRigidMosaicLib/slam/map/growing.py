"""Adding a frame to the map: its placement, and a key frame if it is wanted as one."""

from dataclasses import replace

import numpy as np

from ...imaging.matching.patches import Matches
from ...imaging.matching.template import Template
from ...model.atlas import Atlas, Estimate, KeyFrame, Link, PlacedFrame
from ...model.frames import LostFrame, View
from ...model.lookups import mesh_of, placement_of
from ...preprocessing.lighting import MOST_EXPOSURE, exposure_step, learn_vignetting
from ...settings import Settings
from .clarity import judge_clarity
from .estimates import neighbourhood
from .finding import around, compare, newest, next_number
from .key_policy import wants_key
from .links import connect
from .placing import anchors_for, tie
from .priors import with_initial_prior

_EXPOSURE_MEMORY = 0.9  # less than 1, so that errors in the chain of exposures fade
_TRACKED_ONLY = (0.05, 0.0, 0.05)  # the information of a link that rests on tracking alone
_MOST_RETIED = 16  # frames before a key frame


def add_placed(atlas: Atlas, view: View, estimate: Estimate, settings: Settings) -> Atlas:
    last, usual_contrast = _judged(atlas, view.frame, view.template, estimate, settings)
    last = replace(last, view=view)
    atlas = replace(atlas, last=last, usual_contrast=usual_contrast)
    if not estimate.references:  # a submap begins
        return keep_last(atlas)
    # Where frames are aligned to the map, a key frame counts only once it is known to agree with this one.
    is_aligned = settings.tracking.align_to_map
    near = neighbourhood(atlas.keys, estimate) if is_aligned else around(atlas.keys, estimate.mesh)
    distances, _ = compare(estimate.mesh, near)
    if wants_key(last, distances, len(atlas.since_key) + 1, settings):
        return keep_last(atlas)
    if not is_aligned:
        last = replace(last, estimate=replace(estimate, references={near[distances.argmin()].number: None}))
    atlas = tie(atlas, view.frame, estimate.mesh, anchors_for(atlas.keys, last.estimate))
    return replace(atlas, last=last, since_key=(*atlas.since_key, view.frame)[-_MOST_RETIED:])


def add_unplaced(atlas: Atlas, frame: int) -> Atlas:
    return replace(atlas, placements=atlas.placements.with_row(frame, None))


def keep_last(atlas: Atlas) -> Atlas:
    """As a key frame. The frames just before are tied to it too, since it shows the tissue that they saw first."""
    last = atlas.last
    assert last is not None
    key = newest((atlas := _add_key(atlas, last)).keys)
    for frame in atlas.since_key:
        anchors = dict(placement_of(atlas, frame).anchors)
        if frame != last.frame and not key.links.keys().isdisjoint(anchors):
            atlas = tie(atlas, frame, mesh_of(atlas, frame), [*anchors, key.number])
    last = replace(last, is_key=True, estimate=replace(last.estimate, references={key.number: None}))
    return replace(atlas, last=last, since_key=())


def add_found(atlas: Atlas, lost: LostFrame, estimate: Estimate, settings: Settings) -> Atlas:
    """A frame that was lost becomes the newest key frame."""
    atlas = _add_key(atlas, _judged(atlas, lost.frame, lost.template, estimate, settings)[0])
    return replace(atlas, lost=tuple(other for other in atlas.lost if other is not lost))


def _judged(
    atlas: Atlas, frame: int, template: Template, estimate: Estimate, settings: Settings
) -> tuple[PlacedFrame, float]:
    """With its exposure and clarity; and the usual contrast after it."""
    is_clear, usual_contrast = judge_clarity(atlas, template.detail, estimate)
    is_clear = is_clear or not (estimate.references and settings.cleaning.poor_frames)
    return PlacedFrame(frame, template, estimate, _exposure(atlas, template, estimate), is_clear), usual_contrast


def _exposure(atlas: Atlas, template: Template, estimate: Estimate) -> float:
    for number, matches in estimate.references.items():
        if matches is not None:
            step = exposure_step(atlas.vignetting, template, (key := atlas.keys[number]).template, matches)
            return float(np.clip(_EXPOSURE_MEMORY * key.exposure + step, -MOST_EXPOSURE, MOST_EXPOSURE))
    return next((atlas.keys[number].exposure for number in estimate.references), 0.0)


def _add_key(atlas: Atlas, placed: PlacedFrame) -> Atlas:
    keys, vignetting, estimate, mesh = atlas.keys, atlas.vignetting, placed.estimate, placed.estimate.mesh
    number, parents = next_number(keys), anchors_for(keys, estimate)
    sigma, tilt = estimate.sigma / mesh.scale, keys[parents[0]].tilt if parents else 0j
    key = KeyFrame(number, placed.frame, mesh, sigma, placed.template, placed.clear, placed.exposure, parents, tilt)
    keys = keys | {number: key}
    for other, matches in estimate.references.items():
        if matches is not None:
            keys = connect(keys, Link(number, other, matches))
            vignetting = learn_vignetting(vignetting, key.template, keys[other].template, matches)
    if parents and not keys[number].links:  # every key frame must hang on to its submap
        here = mesh.grid.coarser.vertices.ravel()
        there, information = keys[parents[0]].mesh.inverse(mesh(here)), np.tile(_TRACKED_ONLY, (len(here), 1))
        keys = connect(keys, Link(number, parents[0], Matches(here, there, information, np.zeros(len(here)))))
    unlinked = (number, *atlas.unlinked)  # the newest matters most
    keys = with_initial_prior(keys, number)
    atlas = replace(atlas, keys=keys, vignetting=vignetting, unlinked=unlinked, has_grown=True)
    return tie(atlas, placed.frame, mesh, [number])
