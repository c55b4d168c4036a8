import json

import pytest

from NonRigidMosaicLib import InputError, Settings
from NonRigidMosaicLib.io.storage.settings_file import read_settings
from Testing.support.system import DATA

TOML = '# für die Studie\r\n[painting]\r\ninterval = 4\r\nblending = "average"\r\n'
WANTED = Settings().updated({"painting": {"interval": 4, "blending": "average"}})


def test_the_paper_preset_has_the_papers_values():
    paper = Settings.paper()
    assert (paper.tracking.node_falloff, paper.tracking.uncertainty_growth, paper.loops.correlation_falloff) == (
        2e-4,
        3e-3,
        5e-3,
    )
    assert (paper.loops.interval, paper.painting.interval, paper.tracking.rigid_variance) == (5, 2, 100)
    assert (paper.tracking.features, Settings().tracking.features) == ("surf", "orb")


def test_settings_of_format_version_1_open_whole():
    settings = read_settings(DATA / "settings-v1.json", Settings())
    saved = json.loads((DATA / "settings-v1.json").read_text())
    assert all(
        settings.to_dict()[group][name] == value
        for group in saved
        if group != "version"
        for name, value in saved[group].items()
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_editors_encoding_is_read(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes(TOML.encode(encoding))
    assert read_settings(tmp_path / "a.toml", Settings()) == WANTED


def test_a_report_gives_the_settings_of_its_run(tmp_path):
    (tmp_path / "report.json").write_text(json.dumps({"frames": 3, "settings": WANTED.to_dict()}))
    assert read_settings(tmp_path / "report.json", Settings.paper()) == WANTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[painting]\nintervall = 3", "'painting.intervall'; did you mean 'painting.interval'"),
        ("[paintng]\ninterval = 4", "did you mean 'painting'"),
        ("memory_limit_mb = 3", "did you mean 'painting.memory_limit_mb'"),
        ("[painting]\ninterval = 2.5", "painting.interval must be a whole number from 1 to 1000, not 2.5"),
        ("[painting]\ninterval = true", "not True"),
        ("[tracking]\nnode_falloff = nan", "not nan"),
        ('[cleaning]\nglare = "no"', "cleaning.glare must be true or false"),
        ('[tracking]\nfeatures = "akaze"', "one of orb, sift, surf"),
        ("version = 2", "version 2"),
        ('version = "1"', "whole number from 1, not '1'"),
        (" ", "the file is empty"),
        ("painting = 3", "must be a group"),
        ("[painting\n", "line 1"),
        ('{"loops": {"close": true, "close": false}}', "'close' is given twice"),
    ],
)
def test_mistakes_are_named(tmp_path, text, cause):
    (tmp_path / "mine.txt").write_text(text)
    with pytest.raises(InputError, match=f"mine.txt: .*{cause}"):
        read_settings(tmp_path / "mine.txt", Settings())
