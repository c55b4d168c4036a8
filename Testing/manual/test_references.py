"""What the manual points to is there, and what it says of the public calls is so."""

import inspect
import re

import pytest

import make
from NonRigidMosaicLib import Lens, Mosaicker, Settings, read_frames
from NonRigidMosaicLib.cli.options import build_parser
from NonRigidMosaicLib.io.storage.migrations import VERSION
from Testing.support.manual import PAGES, prose_on
from Testing.support.system import ROOT


def anchors_on(name):
    headings = re.findall(r"^#+ (.*)$", prose_on(name), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose_on(page)):
        target = PAGES[page].parent / path if path else PAGES[page]
        assert target.exists(), path
        assert not anchor or anchor in anchors_on(target.name), f"{path}#{anchor}"


@pytest.mark.parametrize("page", PAGES)
def test_source_files_and_tasks_exist(page):
    for path in re.findall(r"`([\w/]+\.(?:py|cu))`", prose_on(page)):
        assert any((ROOT / folder / path).exists() for folder in ("", "NonRigidMosaicLib", "NonRigidMosaic")), path
    assert set(re.findall(r"`python make\.py (\w+)", prose_on(page))) <= {*make.TASKS, "pictures"}


def test_the_readme_lists_every_page():
    assert set(re.findall(r"\(docs/([\w-]+\.md)\)", prose_on("README.md"))) == set(PAGES) - {"README.md"}


def test_each_public_call_is_given_with_its_true_signature():
    calls = {name: call for name, call in inspect.getmembers(Mosaicker, callable) if not name.startswith("_")}
    calls |= {"Mosaicker": Mosaicker, "Lens.load": Lens.load, "read_frames": read_frames}
    for name, call in calls.items():
        parameters = [each.replace(annotation=each.empty) for each in inspect.signature(call).parameters.values()]
        signature = inspect.Signature([each for each in parameters if each.name != "self"])
        assert f"{name}{signature}`" in prose_on("python.md")


def test_each_setting_is_given_with_its_defaults():
    for group, values in Settings().to_dict().items():
        for name in values if isinstance(values, dict) else ():
            (row,) = re.findall(
                rf"^\| `{group}\.{name}` \| `?([^|`]*)`? \| `?([^|`]*)`? \|", prose_on("settings.md"), re.M
            )
            for stated, settings in zip(row, (Settings(), Settings.paper()), strict=True):
                value = settings.to_dict()[group][name]
                assert stated == str(value).lower() if isinstance(value, bool | str) else float(stated) == value


def test_each_option_of_run_is_described(capsys):
    with pytest.raises(SystemExit):
        build_parser().parse_args(["run", "--help"])
    options = set(re.findall(r"--[a-z-]*[a-z]", capsys.readouterr().out.partition("\n\n")[0]))
    assert len(options) > 25
    assert options <= set(re.findall(r"--[a-z-]+", prose_on("command-line.md")))


def test_the_scan_format_has_its_version():
    assert f"| Saved scan | {VERSION} |" in prose_on("saved-formats.md")
