import csv
import shutil

import distributed
import pytest

from NonRigidMosaicLib.cli.main import main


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
