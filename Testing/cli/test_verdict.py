"""What the results say of how far the picture can be trusted."""

import csv
import json

import nrrd
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from NonRigidMosaicLib import Mosaicker
from NonRigidMosaicLib.io.results.report_file import report_text
from NonRigidMosaicLib.io.results.verdict import verdict_on
from Testing.support.command_line import command
from Testing.support.dissection import DISSECTION
from Testing.support.media import write_video
from Testing.support.scans import SWEEP, frames_of, scan_of, scanned


def test_the_report_the_last_line_and_the_summary_give_one_verdict(tmp_path, capsys):
    video = write_video(tmp_path / "dissection.mp4", frames_of(DISSECTION))
    out = tmp_path / "dissection"
    assert command("run", video, "-o", out, "--no-refine") == 0
    text, mosaic = (out / "report.json").read_text(), Mosaicker.load(out / "scan.nrmscan").mosaic()
    report = json.loads(text)
    assert next(iter(report)) == "verdict"
    assert report["verdict"] == capsys.readouterr().out.splitlines()[-1]
    assert ("may be false" in report["verdict"], "not refined" in report["verdict"]) == (True, True)
    assert report["suspect_share"] == pytest.approx(mosaic.suspect.sum() / mosaic.covered.sum(), rel=0.01)
    assert (report["age_unit"], report["has_surface"], report["asked"]) == ("seconds", False, "--no-refine")
    assert report["age_span"] == pytest.approx(report["frame_status"][-1]["timestamp"], abs=0.3)
    assert len(text.splitlines()) < 80 < len(report["frame_status"])
    np.testing.assert_array_equal(nrrd.read(str(out / "suspect.nrrd"), index_order="C")[0][0], mosaic.suspect)

    assert command("batch", video, "-o", tmp_path, "--no-refine") == 0
    (row,) = csv.DictReader((tmp_path / "summary.csv").read_text("utf-8-sig").splitlines())
    assert (row["outcome"], row["verdict"]) == ("skipped", report["verdict"])
    assert float(row["suspect_share"]) == report["suspect_share"]

    rows, columns = np.argwhere(mosaic.suspect).T * 800 // mosaic.rgb.shape[1] + np.array([[40], [16]])
    assert (np.array(Image.open(out / "overview.png"))[rows, columns].min(axis=1) > 150).mean() > 0.08


def test_the_verdict_says_why_there_is_no_surface(organ_files):
    def verdict(scan):
        return verdict_on(scan_of(scan), scan.mosaic()).text

    assert verdict(Mosaicker.load(organ_files.live)).endswith("since the scan is not refined.")
    assert verdict(Mosaicker.load(organ_files.refined)).endswith("It has a surface.")
    (still := scanned(frames_of(SWEEP)[:4])).refine()
    assert verdict(still).endswith("did not travel far enough across the tissue.")


def containers(inner):
    return st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=5), inner, max_size=4)


JSON = st.recursive(st.none() | st.booleans() | st.integers() | st.text(max_size=150), containers)


@given(st.dictionaries(st.text(max_size=5), JSON, max_size=4))
def test_a_reports_layout_changes_nothing_in_it(report):
    assert json.loads(report_text(report, [])) == report | {"outcomes": [], "frame_status": []}
