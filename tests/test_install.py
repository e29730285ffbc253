"""Both ways of installing, each in a new environment and run from an empty folder."""

import os
import re
import subprocess
import sys
import zipfile

import pytest
from helpers import summary

from profilefc.catalogue.kinds import KINDS
from profilefc.support import bundle

pytestmark = pytest.mark.install


def run(*command, **options):
    # A PYTHONPATH could put the checkout in place of what was installed.
    options["env"] = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(source, folder):
    """Returns the installed command, and an empty folder to work in."""
    run(sys.executable, "-m", "venv", folder / "venv")
    pins = bundle.ROOT / "envs" / "requirements.txt"
    run(folder / "venv/bin/pip", "install", "--constraint", pins, source)
    (folder / "work").mkdir()
    return folder / "venv/bin/profilefc", folder / "work"


def run_every_starter(profilefc, work):
    """Each that the installed command offers, in a folder of its own."""
    kinds = re.search(r"--kind \{(.*?)\}", run(profilefc, "init", "--help", cwd=work))[1].split(",")
    assert {*KINDS, "covariance"} <= set(kinds)
    for kind in kinds:
        (folder := work / kind).mkdir()
        run(profilefc, "init", "--kind", kind, cwd=folder)
        if kind == "nova":  # the paper's whole analysis, which takes minutes and is run once, below
            paper = bundle.ROOT / "config" / "analyses" / "nova.yaml"
            assert (folder / "analysis.yaml").read_text() == paper.read_text()
            assert "is valid" in run(profilefc, "check", "analysis.yaml", cwd=folder)
            continue
        run(profilefc, "run", "analysis.yaml", cwd=folder)
        [results] = folder.glob("results/*/")
        result = summary(results)
        assert result.get("intervals") or result["exclusions"], kind
        assert (results / "figures/spectra.png").is_file(), kind
        assert not result["warnings"], (kind, result["warnings"])


def test_a_wheel_runs_every_starter_and_draws_the_papers_figures(tmp_path):
    run(sys.executable, "-m", "build", "--outdir", tmp_path, bundle.ROOT)
    [wheel] = tmp_path.glob("*.whl")
    assert "profilefc/bundled/Snakefile" in zipfile.ZipFile(wheel).namelist()
    profilefc, work = install(wheel, tmp_path)
    run_every_starter(profilefc, work)

    # Without a file it runs the paper's analysis. By now the other tests leave a core idle.
    printed, again = (run(profilefc, "run", "--cores", 2, cwd=work) for _ in range(2))
    assert "best fit" in again
    assert printed.endswith(again)
    assert (work / "results/nova/figures/spectra.png").is_file()
    for suffix in ("png", "pdf"):
        figures = sorted(work.glob(f"results/nova/figures/fig*.{suffix}"))
        assert [path.name[:5] for path in figures] == [f"fig{k:02d}" for k in range(1, 15)]
    result = summary(work / "results" / "nova")
    assert "simulated" in result["data"]
    assert len(result["intervals"]) == 12
    run(profilefc, "run", "--report", "report.html", cwd=work)
    assert "fig14_berger_boos" in (work / "report.html").read_text()


def test_a_git_url_runs_every_starter(tmp_path):
    profilefc, work = install(f"git+{bundle.ROOT.as_uri()}", tmp_path)
    assert run(profilefc, "--version").startswith("profilefc ")
    run_every_starter(profilefc, work)
