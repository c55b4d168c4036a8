"""Calibration boards, as a scope with a known lens films them through its rim."""

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from NonRigidMosaicLib.geometry.cameras.optics import Optics
from NonRigidMosaicLib.geometry.points import as_xy, lattice
from NonRigidMosaicLib.geometry.rigid import turned_and_shifted

LENS = Optics(size=(640, 360), focal_lengths=(452, 449), centre=(326, 174), distortion=(-0.27, 0.08, 0.001, -0.002, 0))
RIM = 250
_SQUARE = 60  # pixels of the print


def chessboard(columns=10, rows=7):
    return np.uint8(255 * (np.indices((rows, columns)).sum(axis=0) % 2)).repeat(_SQUARE, 0).repeat(_SQUARE, 1)


def charuco(columns=11, rows=8, dictionary=cv2.aruco.DICT_4X4_50, is_legacy=False):
    board = cv2.aruco.CharucoBoard((columns, rows), 1, 0.7, cv2.aruco.getPredefinedDictionary(dictionary))
    board.setLegacyPattern(is_legacy)
    return board.generateImage((columns * _SQUARE, rows * _SQUARE))


def board_to_camera(phase, tilt=0.5, travel=3.0, distance=14.0):
    """The board circles the view as it turns to every side. Lengths are in squares."""
    turn = [tilt * np.sin(2 * phase), tilt * np.cos(2 * phase), 0.3 * tilt * np.sin(phase)]
    return turned_and_shifted(np.array([*turn, travel * np.cos(phase), 0.4 * travel * np.sin(phase), distance]))


def film(picture, count=12, lens=LENS, eye=None, **path):
    """`eye` leads from the camera to the one that films."""
    (width, height), random = lens.size, np.random.default_rng(1)
    pixels = lattice(*(np.arange(2.0 * side) / 2 - 0.25 for side in (width, height)))
    coarse = lattice(*((np.arange(-1, side // 4 + 1) + 0.5) * 4 - 0.5 for side in (width, height)))
    rays = as_xy(np.nan_to_num(lens.rays(coarse.ravel(), width, height))).reshape(*coarse.shape, 2)
    rays = np.dstack([cv2.resize(np.float32(rays), None, fx=8, fy=8)[8:-8, 8:-8], np.ones(pixels.shape, np.float32)])
    is_lit, paper = np.abs(pixels - complex(*lens.centre)) < RIM * width / 640, cv2.GaussianBlur(picture, (0, 0), 1)
    for phase in 2 * np.pi * np.arange(count) / count:
        pose = (np.eye(4) if eye is None else eye) @ board_to_camera(phase, **path)
        on_board = rays @ np.float32(np.linalg.inv(pose[:3, [0, 1, 3]]).T)
        at = _SQUARE * on_board[..., :2] / on_board[..., 2:] + np.float32(paper.shape[::-1]) / 2
        seen = is_lit * (30 + 0.75 * cv2.remap(paper, at, None, cv2.INTER_LINEAR, borderValue=255))
        grey = cv2.resize(seen, lens.size, interpolation=cv2.INTER_AREA) + random.normal(0, 2, (height, width))
        yield np.uint8(grey.clip(0, 255))[..., None].repeat(3, axis=2)


def ray_error(found, true=LENS):
    """The most that two lenses differ within the rim, in pixels, apart from where they aim."""
    pixels = lattice(np.arange(0.0, 640, 16), np.arange(0.0, 360, 16)).ravel()
    pixels = pixels[np.abs(pixels - complex(*true.centre)) < 0.9 * RIM]
    a, b = (np.c_[as_xy(lens.rays(pixels, 640, 360)), np.ones(len(pixels))] for lens in (found, true))
    a, b = (rays / np.linalg.norm(rays, axis=1, keepdims=True) for rays in (a, b))
    return true.focal_lengths[0] * np.linalg.norm(a - Rotation.align_vectors(a, b)[0].apply(b), axis=1).max()
