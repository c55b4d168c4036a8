"""Finding a calibration board's corners, with no need to be told its size or to see all of it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np

from ...compute.threads import spread

LEAST_CORNERS = 12
CHARUCO = "ChArUco board"
_SEARCH_AREA = 800 * 600
_SMALLEST_CHESSBOARD = 4, 3
_LEAST_MARKERS, _TRIED_FRAMES = 6, 8
_COLUMNS = range(3, 31)
_MOST_MISFIT = 0.25  # of a square, for markers about the best plane; it allows for distortion
# The smaller dictionaries of each kind are the beginnings of these.
_DICTIONARIES = "4X4_1000", "5X5_1000", "6X6_1000", "7X7_1000", "ARUCO_ORIGINAL", "APRILTAG_36h11"


class BoardView(NamedTuple):
    """(n, 2) corners: on the board, in squares, and in the `frame` of that number."""

    squares: np.ndarray
    pixels: np.ndarray
    frame: int = 0

    def corners(self, square: float = 1.0) -> np.ndarray:
        """(n, 3), on a board whose squares have this side."""
        return np.c_[square * self.squares, np.zeros(len(self.squares))]

    def only(self, which: np.ndarray) -> "BoardView":
        return BoardView(self.squares[which], self.pixels[which], self.frame)


class _Markers(NamedTuple):
    ids: np.ndarray
    corners: np.ndarray


def find_boards(frames: list[np.ndarray]) -> tuple[str, list[BoardView]]:
    """The kind of board in these grey frames, and its views."""
    tried = frames[:: max(1, len(frames) // _TRIED_FRAMES)]
    charuco = _recognise_charuco([_shrunk(frame) for frame in tried])
    find = partial(_find_charuco, charuco) if charuco else _find_chessboard
    views = spread(partial(_at_full_size, find), frames)
    return CHARUCO if charuco else "chessboard", [view._replace(frame=at) for at, view in enumerate(views) if view]


def _shrunk(frame: np.ndarray) -> np.ndarray:
    factor = (_SEARCH_AREA / frame.size) ** 0.5
    return frame if factor >= 1 else cv2.resize(frame, None, fx=factor, fy=factor, interpolation=cv2.INTER_AREA)


def _at_full_size(find: Callable[[np.ndarray], BoardView | None], frame: np.ndarray) -> BoardView | None:
    view = find(small := _shrunk(frame))
    if view is None or len(view.pixels) < LEAST_CORNERS or min(len(set(axis)) for axis in view.squares.T) < 3:
        return None
    pixels = ((view.pixels + 0.5) * np.divide(frame.shape, small.shape)[::-1] - 0.5).astype(np.float32)
    square = np.median(np.sort(np.linalg.norm(pixels[:, None] - pixels, axis=2), axis=1)[:, 1])
    reach = max(2, round(square / 8))  # any farther, and a marker's own corners would draw it
    stop = cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 30, 0.01
    return view._replace(pixels=cv2.cornerSubPix(frame, pixels, (reach, reach), (-1, -1), stop).reshape(-1, 2))


def _find_chessboard(frame: np.ndarray) -> BoardView | None:
    """Which corner is which does not matter to a lens, so any whole rectangle of them will do."""
    found, corners, layout = cv2.findChessboardCornersSBWithMeta(frame, _SMALLEST_CHESSBOARD, cv2.CALIB_CB_LARGER)
    if not (found and _is_chequered(frame, corners.reshape(*layout.shape, 2))):
        return None
    return BoardView(np.indices(layout.shape)[::-1].reshape(2, -1).T, corners.reshape(-1, 2))


def _is_chequered(frame: np.ndarray, corners: np.ndarray) -> bool:
    """Where the rim cuts a board, OpenCV may join its (rows, columns, 2) corners askew, or skip some."""
    rows, columns = (np.add.outer(np.arange(count - 1), (0.2, 0.5, 0.8)).ravel() for count in corners.shape[:2])
    sites = np.float32(np.dstack(np.meshgrid(columns, rows)))
    greys = cv2.remap(frame, cv2.remap(corners, sites, None, cv2.INTER_LINEAR), None, cv2.INTER_LINEAR)
    is_light = greys > cv2.blur(greys, (6, 6), borderType=cv2.BORDER_REFLECT)
    return bool(abs((is_light == sites.astype(int).sum(axis=2) % 2).mean() - 0.5) > 0.42)


def _find_charuco(board: cv2.aruco.CharucoBoard, frame: np.ndarray) -> BoardView | None:
    corners, ids, _, _ = cv2.aruco.CharucoDetector(board).detectBoard(frame)
    if ids is None or not len(ids):
        return None
    return BoardView(np.asarray(board.getChessboardCorners())[ids.ravel(), :2], corners.reshape(-1, 2))


def _recognise_charuco(frames: list[np.ndarray]) -> cv2.aruco.CharucoBoard | None:
    """The dictionary is the one that reads the most markers, and the layout the one that puts them on a plane."""
    dictionaries = [cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, f"DICT_{name}")) for name in _DICTIONARIES]
    readings = spread(lambda dictionary: [_read_markers(dictionary, frame) for frame in frames], dictionaries)
    best = int(np.argmax([sum(len(markers.ids) for markers in reading) for reading in readings]))
    markers, dictionary = max(readings[best], key=lambda markers: len(markers.ids)), dictionaries[best]
    if len(markers.ids) < _LEAST_MARKERS:
        return None
    layouts = [(columns, is_legacy) for columns in _COLUMNS for is_legacy in (False, True)]
    fits = {layout: _fit_layout(_board(dictionary, *layout, 0.5), markers) for layout in layouts}
    layout = min(fits, key=lambda layout: fits[layout][0])
    misfit, marker_side = fits[layout]
    return _board(dictionary, *layout, min(marker_side, 0.95)) if misfit < _MOST_MISFIT else None


def _read_markers(dictionary: cv2.aruco.Dictionary, frame: np.ndarray) -> _Markers:
    corners, ids, _ = cv2.aruco.ArucoDetector(dictionary).detectMarkers(frame)
    return _Markers(np.ravel(() if ids is None else ids).astype(int), np.reshape(corners, (-1, 4, 2)))


def _board(dictionary: cv2.aruco.Dictionary, columns: int, is_legacy: bool, marker: float) -> cv2.aruco.CharucoBoard:
    """As long as the dictionary allows. Before OpenCV 4.6, a board with an even number of rows began with a marker."""
    board = cv2.aruco.CharucoBoard((columns, 2 * min(len(dictionary.bytesList) // columns, 20)), 1, marker, dictionary)
    board.setLegacyPattern(is_legacy)
    return board


def _fit_layout(board: cv2.aruco.CharucoBoard, markers: _Markers) -> tuple[float, float]:
    """How far the markers lie from where the board has them, and the length of their sides, both in squares."""
    places = np.asarray(board.getObjPoints())[:, :, :2]
    is_known = markers.ids < len(places)
    if is_known.sum() < max(_LEAST_MARKERS, 0.7 * len(is_known)):
        return np.inf, 0.0
    places, corners = places[markers.ids[is_known]], markers.corners[is_known]
    to_board, _ = cv2.findHomography(corners.reshape(-1, 2), places.reshape(-1, 2))
    if to_board is None:
        return np.inf, 0.0
    seen = cv2.perspectiveTransform(corners, to_board)
    misfit = np.percentile(np.linalg.norm((seen - places).mean(axis=1), axis=1), 70)
    return float(misfit), float(np.median(np.linalg.norm(seen - np.roll(seen, 1, axis=1), axis=2)))
