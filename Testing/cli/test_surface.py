import json

import cv2
import numpy as np

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.io.lenses.lens_file import write_lens
from NonRigidMosaicLib.phantom.scope import Phantom
from Testing.support.boards import LENS
from Testing.support.command_line import command
from Testing.support.measuring import lens_for


def test_a_lens_of_another_resolution_is_saved_with_the_scan(sweep_video, tmp_path, capsys):
    large = Phantom(size=(1920, 1080))
    write_lens(large.optics, lens := tmp_path / "scope.yaml", 0.1, 9)
    assert command("run", sweep_video, "-o", tmp_path / "out", "--lens", lens, "--frames", 3, "--no-refine") == 0
    assert Mosaicker.load(tmp_path / "out" / "scan.nrmscan").lens == lens_for(large)
    assert json.loads((tmp_path / "out" / "report.json").read_text())["lens"]["size"] == [1920, 1080]
    assert not (tmp_path / "out" / "surface.obj").exists()
    write_lens(LENS, lens, 0.1, 9)
    assert command("run", sweep_video, "-o", tmp_path / "cut", "--lens", lens, "--region", "0,0,320,180") == 2
    assert "calibrate with the same region" in capsys.readouterr().err


def test_the_exported_mesh_faces_the_scope_and_has_the_mosaic_on_it(organ_files, tmp_path):
    assert command("export", organ_files.refined, "-o", tmp_path, "--mm-per-pixel", 0.5) == 0
    lines = [line.split() for line in (tmp_path / "surface.obj").read_text().splitlines()]
    points, texture = (np.array([rest for key, *rest in lines if key == kind], float) for kind in ("v", "vt"))
    faces = np.array([[corner.split("/")[0] for corner in rest] for key, *rest in lines if key == "f"], int) - 1
    assert "map_Kd mosaic.png" in (tmp_path / "surface.mtl").read_text()
    scan, alpha = Mosaicker.load(organ_files.refined), cv2.imread(str(tmp_path / "mosaic.png"), -1)[..., 3]
    pixels = np.c_[texture[:, 0], 1 - texture[:, 1]] * alpha.shape[::-1] - 0.5
    np.testing.assert_allclose(points, 0.5 * scan.to_surface(pixels + scan.mosaic().origin), atol=0.01)
    assert alpha[tuple(np.rint(pixels[faces].mean(axis=1)).astype(int).T[::-1])].all()
    a, b, c = points[faces].swapaxes(0, 1)
    assert (np.cross(b - a, c - a)[:, 2] < 0).mean() > 0.99
