"""Every command and code block of the manual runs. A page's blocks share a folder and names."""

import re
import shlex
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import langevin_school as ls
from langevin_school.cli.main import status_of
from langevin_school.observables.registry import OBSERVABLES

ROOT = Path(__file__).parents[1]
REAL = ROOT.parent / "shared" / "tracks"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(page.read_text())
]


def slurm_stand_in(scheduler_options, **job):
    from distributed import LocalCluster

    class Local(LocalCluster):
        def scale(self, n=None, jobs=None):
            return super().scale(1 if n is None else n)

    return Local(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        scheduler_port=0,
        **scheduler_options,
    )


@pytest.mark.long
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "dask_jobqueue", SimpleNamespace(SLURMCluster=slurm_stand_in))
    if page.stem == "real-fish":
        if not REAL.is_dir():
            pytest.skip("the real recordings are not in the repository")
        for path in (
            REAL / "sunbleak/mill_60s_40fps.npz",
            REAL / "zebrafish5/zebrafish_video_idtracked.txt",
            *REAL.glob("etroplus/*"),
        ):
            Path(path.name).symlink_to(path)
    names = {}
    for language, text in BLOCK.findall(page.read_text()):
        assert language in ("python", "toml", "sh", "text")
        if language == "python":
            exec(text, names)
        elif language == "toml":
            Path(text.split()[1]).write_text(text)
        for line in text.splitlines() if language == "sh" else ():
            program, *words = shlex.split(line, comments=True)
            if program == "make":  # these install, or run this very test: check that they exist
                subprocess.run(["make", "--dry-run", "-C", ROOT, *words], check=True)
            else:
                if page.stem == "real-fish" and "--model" in words:  # which would take a minute
                    words += ["--effort", "0.2"]
                assert (program, status_of(words)) == ("langevin-school", 0), line


@pytest.mark.parametrize(("page", "names"), [("api", ls.__all__[1:]), ("observables", OBSERVABLES)])
def test_everything_is_listed(page, names):
    text = (ROOT / "docs" / f"{page}.md").read_text()
    assert [name for name in names if not re.search(f"`{name}[`(]", text)] == []


def test_the_gallery_shows_every_figure():
    shown = re.findall(r"figures/(.*?\.png)", (ROOT / "paper_figs/README.md").read_text())
    assert sorted(shown) == sorted(path.name for path in ROOT.glob("paper_figs/figures/*.png"))


def test_the_scorecard_has_every_claim(command):
    text = (ROOT / "validation/scorecard.md").read_text()
    claims = command("validate --full --list --json").json()["claims"]
    assert re.findall(r"^\| `(.*?)`", text, re.M) == [
        each["id"].partition("/")[2] for each in claims
    ]
