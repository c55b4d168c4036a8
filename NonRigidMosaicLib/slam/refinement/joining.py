"""Searching harder than the live path can afford, for what joins submaps, places lost frames and closes loops.

Guesses are cheap and often wrong. Only `_prove` lets one into the map.
"""

from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from ...compute.threads import spread
from ...geometry.meshes.folds import is_sound
from ...geometry.meshes.mesh import Mesh
from ...imaging.matching.patches import Matches, PatchMatcher
from ...model.atlas import Atlas, KeyFrame, Keys, Link
from ...model.frames import LostFrame
from ...model.lookups import submap_of
from ...settings import Settings
from ...steps import within
from ..loops.correction import add_link
from ..loops.place_index import PlaceIndex
from ..map.estimates import beginning_submap, beside
from ..map.finding import newest, submaps, tied_to
from ..map.growing import add_found
from ..registration import Registration, guess_by_features, register, register_outward
from .correlation import Correlator

_MOST_KEYS = 120  # the pairs grow with their square
_NEIGHBOURS, _LOOK_ALIKES = 2, 4  # that a frame is compared with first: in time, and by its features
_LEAST_VOTES = 3  # within chance, since here many proofs can be afforded
_PAIRS_A_FRAME, _MOST_PAIRS = 40, 2000  # correlated for each frame outside the largest submap, and in all
_DISTINCT = 6.0  # the best of a pair's shifts reaches 4 to 7 by chance
_GUESSES_A_PAIR = 0.25  # a proof costs many correlations, so only the most distinct get one
_A_STEP = 16  # enough to share among cores, and few enough to cancel soon
# Unrelated tissue has up to a tenth of its patches on one smooth warp, and true overlaps 0.4 even in noise.
_LEAST_SUPPORT, _LEAST_SUPPORTING, _LEAST_AGREEING = 0.3, 22, 14


class _Guess(NamedTuple):
    """Positions among the frames. Without a `mesh` from the one into the other, features are to give it."""

    source: int
    target: int
    mesh: Mesh | None = None


def join_all(atlas: Atlas, settings: Settings) -> Generator[float, None, Atlas]:
    """Yields the share done."""
    joiner = _Joiner(atlas, settings)
    yield from joiner.run()
    return joiner.atlas


class _Joiner:
    """Of the key frames among its `_frames`, only the numbers and templates stay true."""

    def __init__(self, atlas: Atlas, settings: Settings) -> None:
        self.atlas, self._settings, self._grid = atlas, settings, newest(atlas.keys).mesh.grid
        self._correlator = Correlator(self._grid)
        frames: list[KeyFrame | LostFrame] = [*_representatives(atlas.keys), *atlas.lost]
        self._frames = sorted(frames, key=lambda frame: frame.frame)
        self._spectra: list[np.ndarray] = []
        self._closes_loops = False

    def run(self) -> Generator[float, None, None]:
        """The likeliest pairs go first, since each join rules many others out."""
        self._spectra = spread(lambda frame: self._correlator.spectra(frame.template.detail), self._frames)
        yield 0.0
        in_turn = sorted(combinations(range(len(self._frames)), 2), key=lambda pair: pair[1] - pair[0])
        neighbours = [_Guess(later, earlier) for earlier, later in in_turn if later - earlier <= _NEIGHBOURS]
        others = [_Guess(later, earlier) for earlier, later in in_turn[len(neighbours) :]]
        yield from within(0.0, 0.2, self._try([*self._look_alikes(), *neighbours]))
        yield from within(0.2, 0.4, self._try_shifts(neighbours, least=0.0, guesses_a_pair=2))
        groups = [self._group(position) for position in range(len(self._frames))]
        outside = len(groups) - max(map(groups.count, groups))
        others = self._still_apart(others)[: min(_PAIRS_A_FRAME * outside, _MOST_PAIRS)]
        yield from within(0.4, 0.9, self._try_shifts(others, _DISTINCT, _GUESSES_A_PAIR))
        # Live loop closing takes frames that came soon after one another to lie close together. These need not.
        self._closes_loops = True
        yield from within(0.9, 1.0, self._try(self._look_alikes()))

    def _look_alikes(self) -> list[_Guess]:
        index = PlaceIndex()
        ranked: list[tuple[int, _Guess]] = []
        features = spread(lambda frame: frame.template.features, self._frames)
        for position, own in enumerate(features):
            found = ((votes, _Guess(position, other)) for other, votes in index.search(own) if votes >= _LEAST_VOTES)
            ranked += islice((entry for entry in found if self._is_apart(entry[1])), _LOOK_ALIKES)
            index.add(position, own)
        return [guess for _, guess in sorted(ranked, key=lambda entry: -entry[0])]

    def _try_shifts(self, pairs: list[_Guess], least: float, guesses_a_pair: float) -> Generator[float, None, None]:
        pairs, ranked = self._still_apart(pairs), []
        for start in range(0, len(pairs), 4 * _A_STEP):
            for found in spread(partial(self._shifted, least=least), pairs[start : start + 4 * _A_STEP]):
                ranked += found
            yield start / len(pairs) / 2
        ranked.sort(key=lambda entry: -entry[0])
        guesses = [guess for _, guess in ranked]
        yield from within(0.5, 1.0, self._try(guesses, most=max(_A_STEP, round(guesses_a_pair * len(pairs)))))

    def _shifted(self, pair: _Guess, least: float) -> list[tuple[float, _Guess]]:
        shifts = self._correlator.shifts(self._spectra[pair.source], self._spectra[pair.target])
        return [
            (shift.distinctness, pair._replace(mesh=Mesh.identity(self._grid.coarser, shift.offset)))
            for shift in shifts
            if shift.distinctness > least
        ]

    def _try(self, guesses: list[_Guess], most: int | None = None) -> Generator[float, None, None]:
        guesses = list(dict.fromkeys(guesses))
        most = len(guesses) if most is None else most
        for tried in range(0, most, _A_STEP):
            guesses = self._still_apart(guesses)
            some, guesses = guesses[:_A_STEP], guesses[_A_STEP:]
            for guess, proof in zip(some, spread(self._examine, some), strict=True):
                if proof is not None and self._is_apart(guess):
                    self._enter(guess.source, guess.target, *proof)
            yield tried / most

    def _enter(self, source: int, target: int, mesh: Mesh, matches: Matches) -> None:
        """A proven overlap. Two lost frames that overlap begin a submap."""
        first, second = self._frames[source], self._frames[target]
        if isinstance(second, KeyFrame):
            if isinstance(first, KeyFrame):
                self.atlas = add_link(self.atlas, Link(first.number, second.number, matches))
            elif estimate := beside(self.atlas.keys[second.number], mesh, matches):
                self.atlas = add_found(self.atlas, first, estimate, self._settings)
                self._frames[source] = newest(self.atlas.keys)
        elif isinstance(first, KeyFrame):
            back = replace(matches, here=matches.there, there=matches.here)
            self._enter(target, source, Mesh.identity(mesh.grid).into(mesh), back)
        elif self._settings.loops.separate_patches:
            self.atlas = add_found(self.atlas, second, beginning_submap(self.atlas.keys, self._grid), self._settings)
            self._frames[target] = newest(self.atlas.keys)
            self._enter(source, target, mesh, matches)

    def _examine(self, guess: _Guess) -> tuple[Mesh, Matches] | None:
        source, target = (self._frames[position].template for position in guess[:2])
        mesh = guess.mesh or guess_by_features(source.features, target.features, self._grid.coarser)
        if mesh is None:
            return None
        matcher = PatchMatcher(source.detail)
        rough = register(matcher, target.detail, mesh, (2, 1))
        if rough.agreeing.sum() < 3 or not is_sound(rough.mesh):
            return None
        rough = register_outward(matcher, target.detail, rough.mesh, 1)
        return _prove(rough, register_outward(matcher, target.detail, rough.mesh.on(self._grid), 0))

    def _still_apart(self, guesses: list[_Guess]) -> list[_Guess]:
        return [guess for guess in guesses if self._is_apart(guess)]

    def _is_apart(self, guess: _Guess) -> bool:
        if self._group(guess.source) != self._group(guess.target):
            return True
        return self._closes_loops and not _are_tied(self.atlas.keys, *(self._frames[at] for at in guess[:2]))

    def _group(self, position: int) -> int:
        """Its submap, or for a lost frame a number of its own."""
        frame = self._frames[position]
        return -1 - position if isinstance(frame, LostFrame) else submap_of(self.atlas.keys[frame.number].mesh.centre)


def _are_tied(keys: Keys, first: KeyFrame | LostFrame, second: KeyFrame | LostFrame) -> bool:
    if isinstance(first, LostFrame) or isinstance(second, LostFrame):
        return False
    return second.number in tied_to(keys, [first.number])


def _prove(rough: Registration, fine: Registration) -> tuple[Mesh, Matches] | None:
    """Much of the overlap must bear the warp out, and not just an instrument or a caption that both show.

    A narrow overlap has enough patches at the fine scale only, and in noise only the rough ones match.
    """
    broad, sharp = _supporting(rough, within=2.5), _supporting(fine, within=1.5)
    if len(broad) <= _LEAST_SUPPORT * len(rough.matches):
        return None
    for registration, supporting in ((fine, sharp), (rough, broad)):
        is_enough = len(supporting) > max(_LEAST_SUPPORTING, _LEAST_SUPPORT * len(registration.matches))
        if is_enough and registration.holds(_LEAST_AGREEING, 0.0):
            return registration.mesh.on(fine.mesh.grid), supporting
    return None


def _supporting(registration: Registration, within: float) -> Matches:
    """Those on the warp, to so many working pixels, even if noise keeps their correlation low."""
    matches = registration.matches
    return matches[matches.found & (np.abs(registration.mesh(matches.here) - matches.there) < within)]


def _representatives(all_keys: Keys) -> Sequence[KeyFrame]:
    """All key frames of a small map. Of a large one, an even choice from each submap."""
    share, chosen = min(1.0, _MOST_KEYS / len(all_keys)), []
    for keys in (list(submap.values()) for submap in submaps(all_keys).values()):
        count = min(len(keys), max(3, round(share * len(keys))))
        chosen += [keys[i] for i in np.linspace(0, len(keys) - 1, count).round().astype(int)]
    return chosen
