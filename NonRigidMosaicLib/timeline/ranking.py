"""Trying the promising spells, and ranking their pictures without near repeats."""

import math
from collections.abc import Generator
from functools import partial
from operator import attrgetter

import numpy as np

from ..compute.threads import spread, thread_count
from ..picture.changes import changed_share
from ..picture.history import new_ground
from .clock import Clock
from .past import Past
from .spell_pictures import SpellPainter, SpellPicture
from .spells import Spell, promising_spells

_CLEAN, _UNFIT = 0.001, 0.01  # suspect shares: with less, no shorter spell is tried; with more, it is not offered
_WIDEST, _OTHER_ENDS = 2, 8  # spells that get more tries, since a picture turns much on which view is its last
_OTHER_GROUND, _OTHER_TISSUE = 0.25, 0.03  # shares of a view, by which a picture is no repeat
_COMPARED = 8  # views
_SAME_SITE, _SOON = 0.5, 0.15  # the merit that it loses just after a better one; and that time, over the video's
_merit = attrgetter("merit")


def best_pictures(past: Past) -> Generator[float, None, list[SpellPicture]]:
    """The best first. It yields the share done."""
    if not past.layers:
        return []
    seconds, paint = Clock(past.scan.frames).seconds, SpellPainter(past)
    spells, whole, found = promising_spells(past.layers, seconds), [], list[SpellPicture]()
    for start in range(0, len(spells), thread_count()):
        yield len(found) / (len(spells) + 1)
        whole += (some := spread(paint, spells[start : start + thread_count()]))
        found += spread(partial(_quietest_part, paint=paint), some)
    yield len(found) / (len(spells) + 1)
    for wide in filter(_is_marred, sorted(whole, key=lambda picture: -picture.reach)[:_WIDEST]):
        ends = range(len(wide.spell) - 1, len(wide.spell) // 2, -1)[:_OTHER_ENDS]
        found += spread(paint, [wide.spell[:end] for end in ends])
    found = sorted((picture for picture in found if picture.reach), key=_merit)
    return _ranked([picture for picture in found if picture.suspect_share < _UNFIT] or found[-1:], seconds)


def _is_marred(picture: SpellPicture) -> bool:
    return picture.suspect_share > _CLEAN


def _quietest_part(picture: SpellPicture, paint: SpellPainter) -> SpellPicture:
    """While it is marred, a third goes from whichever end is the better lost."""
    best = picture
    while _is_marred(picture) and (cut := (len(picture.spell) + 1) // 3):
        picture = max(spread(paint, [picture.spell[cut:], picture.spell[:-cut]]), key=_merit)
        best = max(best, picture, key=_merit)
    return best


def _ranked(pictures: list[SpellPicture], seconds: np.ndarray) -> list[SpellPicture]:
    """Each is dropped if it repeats a better one, and falls back if it is of the same site at much the same time."""
    merits, ranked = {picture: picture.merit for picture in pictures}, []
    soon = max(_SOON * (seconds[-1] - seconds[0]), 1.0)
    while merits:
        ranked.append(best := max(merits, key=merits.__getitem__))
        del merits[best]
        for other in list(merits):
            shared = 1 - float(np.mean([new_ground(layer, best.spell) for layer in other.spell]))
            if shared > 1 - _OTHER_GROUND and not _has_changed(other.spell, best.spell):
                del merits[other]
            else:
                apart = abs(seconds[other.spell[-1].frame] - seconds[best.spell[-1].frame])
                merits[other] = min(merits[other], other.merit * (1 - _SAME_SITE * shared * math.exp(-apart / soon)))
    return ranked


def _has_changed(spell: Spell, other: Spell) -> bool:
    """In a few of its views from outside the other's time, each against the other's nearest."""
    own = [layer for layer in spell if not other[0].frame <= layer.frame <= other[-1].frame]
    if len(own) < len(spell) / 2:
        return False
    pairs = (
        (layer, min(other, key=lambda each: np.abs(each.mesh.points - layer.mesh.points).mean()))
        for layer in own[:: -(1 + len(own) // _COMPARED)]
    )
    return any(changed_share(*pair) > _OTHER_TISSUE for pair in pairs)
