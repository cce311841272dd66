"""The README, the manual and the example scripts do what they show."""

import re
import runpy
import shutil
import sys
import types
from pathlib import Path

import numpy as np
import pytest

import stoneglmb
from stoneglmb._cli import main
from stoneglmb._config.settings import SECTIONS

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
PAGES = [README, *sorted(ROOT.glob("docs/*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
PIPELINE = ROOT / "examples" / "stone_soup_pipeline.py"


def read(path):
    return path.read_text(encoding="utf-8")


def blocks(page, language):
    """Return each fenced block, after as many blank lines as put it on its own line numbers."""
    text = read(page)
    return [
        "\n" * text.count("\n", 0, block.start(1)) + block[1]
        for block in re.finditer(rf"^```(?:{language})\n(.*?)^```", text, re.M | re.S)
    ]


def name(path):
    return path.name


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") and page != TUTORIAL], ids=name
)
def test_python_blocks_run(page, monkeypatch):
    shutil.copytree(ROOT / "examples", "examples")
    module = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", module)  # Stone Soup looks a class's module up
    for block in blocks(page, "python"):
        exec(compile(block, page, "exec"), vars(module))


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=name)
def test_links_lead_to_files(page):
    prose = re.sub(r"^```.*?^```|`[^`]*`|\$[^$]+\$", "", read(page), flags=re.M | re.S)
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_starts_with_the_pipeline_which_tracks(capsys):
    assert blocks(README, "python")[0].strip() in read(PIPELINE)
    runpy.run_path(str(PIPELINE))
    targets, tracks, ospa = re.findall(r"[\d.]+", capsys.readouterr().out)[:3]
    assert 2 <= int(targets) <= int(tracks) <= int(targets) + 2
    assert float(ospa) < 15


def test_the_tutorial_can_be_followed():
    names = {}
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", read(TUTORIAL), re.M | re.S):
        if language == "sh":
            assert main(block.split()[1:]) == 0
        elif language == "yaml":
            Path("mine.yaml").write_text(block)
        elif language == "python":
            exec(block, names)
    assert len(set(np.genfromtxt("tracks.csv", delimiter=",", names=True)["track"])) == 4
    assert len(names["result"].tracks) == sum(len(track) > 10 for track in names["tracks"]) == 4
    assert np.median(names["errors"]) < 0.3
    last = names["truth"][names["truth"][:, 0] == 59, 2:]
    ends = [track.mean[::2, 0].tolist() for track in names["current"]]
    np.testing.assert_allclose(sorted(ends), sorted(last.tolist()), atol=1)


def test_the_fmcw_example_finds_its_two_walkers():
    names = runpy.run_path(str(ROOT / "examples" / "fmcw.py"), run_name="__main__")
    ends = sorted(track.mean.ravel().tolist() for track in names["result"].tracks)
    truth = sorted([start + 4.9 * rate, rate] for start, rate in names["WALKERS"])
    np.testing.assert_allclose(ends, truth, atol=0.3)


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/([\w-]+\.md)", read(README)))
    assert listed == {page.name for page in PAGES[1:]} - {"index.md", "changelog.md"}


def test_the_api_page_lists_every_public_name():
    listed = re.findall(r"^\.\. auto\w+:: stoneglmb\.(\w+)$", read(ROOT / "docs/api.md"), re.M)
    assert sorted(listed) == stoneglmb.__all__


@pytest.mark.parametrize("section", SECTIONS)
def test_the_manual_names_every_key_of_a_config(section):
    pages = ("configuration", "files", "models", "radar")
    text = "".join(read(ROOT / "docs" / f"{page}.md") for page in pages)
    assert [key for key in SECTIONS[section] if not re.search(rf"[`.]{key}[`:]", text)] == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {stoneglmb.__version__}\n" in read(ROOT / "CITATION.cff")
