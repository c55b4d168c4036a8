import csv
import shutil
import subprocess

import distributed
import numpy as np
import pytest
import tifffile

from NonRigidMosaicLib.cli.main import main
from Testing.support.command_line import command
from Testing.support.media import write_image, write_video
from Testing.support.scans import SWEEP, frames_of
from Testing.support.system import COMMAND, as_if_open, running


def summary(folder):
    with (folder / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def cohort(tmp_path, sweep_video):
    (tmp_path / "other").mkdir()
    (tmp_path / "broken.mp4").write_bytes(b"not a video")
    good = [shutil.copy(sweep_video, tmp_path / name) for name in ("=1+1 é.mp4", "007.mp4", "other/007.mp4")]
    return [str(path) for path in (good[0], tmp_path / "broken.mp4", *good[1:])]


def test_a_batch_survives_a_bad_recording_and_skips_finished_ones(tmp_path, cohort):
    words = ["batch", *cohort, "-o", str(tmp_path / "out"), "--frames", "6", "--workers", "2"]
    assert main(words) == 1
    rows = summary(tmp_path / "out")
    assert [(row["outcome"], row["placed"]) for row in rows] == [
        ("done", "6"),
        ("failed", ""),
        ("done", "6"),
        ("done", "6"),
    ]
    assert "not a video" in rows[1]["message"]
    assert rows[0]["folder"] == "./=1+1 é"
    assert rows[2]["folder"] != rows[3]["folder"]
    assert not any(cell.startswith(("=", "+", "-", "@")) for row in rows for cell in row.values())

    shutil.copy(cohort[0], cohort[1])
    (tmp_path / "out" / rows[2]["folder"] / "mosaic.png").unlink()
    assert main(words) == 0
    assert [row["outcome"] for row in summary(tmp_path / "out")] == ["skipped", "done", "done", "skipped"]
    assert main(["batch", cohort[0], "-o", str(tmp_path / "out"), "--frames", "9"]) == 0
    assert [(row["outcome"], row["frames"]) for row in summary(tmp_path / "out")] == [("done", "9")]


def test_a_batch_runs_on_a_dask_cluster(tmp_path, cohort):
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert (
            main(
                [
                    "batch",
                    *cohort,
                    "-o",
                    str(tmp_path / "out"),
                    "--frames",
                    "6",
                    "--scheduler",
                    cluster.scheduler_address,
                ]
            )
            == 1
        )
        assert cluster.scheduler.n_tasks == 4
    rows = summary(tmp_path / "out")
    assert [row["outcome"] for row in rows] == ["done", "failed", "done", "done"]
    assert (tmp_path / "out" / rows[3]["folder"] / "mosaic.png").exists()


@pytest.mark.parametrize("pattern", ["videos/*.mp4", "vid*/?.MP4", "cases/*", "cases/*/*.png", "stacks/*.tif"])
def test_a_pattern_that_the_shell_left_alone_gives_a_scan_for_each_recording(tmp_path, pattern):
    for name, frames in (("a", frames_of(SWEEP)[:3]), ("b", frames_of(SWEEP)[3:7])):
        for folder in ("videos", "stacks", f"cases/{name}"):
            (tmp_path / folder).mkdir(parents=True, exist_ok=True)
        write_video(tmp_path / f"videos/{name}.mp4", frames)
        tifffile.imwrite(tmp_path / f"stacks/{name}.tif", np.array(frames), photometric="rgb")
        for index, frame in enumerate(frames):
            write_image(tmp_path / f"cases/{name}/{index}.png", frame)
    assert command("batch", tmp_path / pattern, "-o", tmp_path / "out", "--no-refine", "--workers", 2) == 0
    assert [(row["folder"], row["frames"]) for row in summary(tmp_path / "out")] == [("./a", "3"), ("./b", "4")]


def test_a_summary_that_is_open_in_excel_does_not_cost_the_batch(tmp_path, cohort, capsys):
    (tmp_path / "summary.csv").write_text("yesterday's")
    with as_if_open(tmp_path / "summary.csv"):
        assert command("batch", *cohort[2:], "-o", tmp_path, "--frames", 2, "--workers", 2) == 0
    printed = capsys.readouterr()
    assert (printed.err.count("close it in any other program"), "see " in printed.out) == (1, True)
    assert printed.out.endswith("summary-2.csv\n")
    assert (tmp_path / "summary-2.csv").read_text("utf-8-sig").count(",done,") == 2


def test_a_cluster_with_no_workers_says_so_and_waits_for_one(tmp_path, sweep_video):
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None, protocol="tcp") as cluster:
        words = "batch", sweep_video, "-o", tmp_path, "--frames", 2, "--scheduler", cluster.scheduler_address
        with running(*COMMAND, *words, stderr=subprocess.PIPE) as batch:
            assert "has no workers" in batch.stderr.readline()
            cluster.scale(1)
            assert batch.wait(240) == 0
