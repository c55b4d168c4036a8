from types import SimpleNamespace

import pytest

from Testing.support.command_line import command
from Testing.support.media import write_video
from Testing.support.operation import OPERATION, RATE
from Testing.support.scans import frames_of


@pytest.fixture(scope="session")
def operation(tmp_path_factory):
    """Its `video`, and the `scan` in the folder `out` of a run that followed a region."""
    folder, times = tmp_path_factory.mktemp("Jane Doe"), [1000 * at // RATE for at in range(OPERATION.frames)]
    video, out = write_video(folder / "case 4711.mp4", frames_of(OPERATION), times=times), folder / "out"
    outline = "=SUM(A1)=170,100 230,100 230,160 170,160@35"
    assert command("run", video, "-o", out, "--outline", outline, "--track", "200,130@7s") == 0
    return SimpleNamespace(video=video, out=out, scan=out / "scan.nrmscan")
