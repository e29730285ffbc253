"""The manual's examples run, its defaults are the code's, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from helpers import profilefc, summary
from scipy import optimize, stats

import profilefc as pfc
from profilefc.analysis.settings import Settings
from profilefc.catalogue.analysis import load_analysis
from profilefc.catalogue.kinds import KINDS
from profilefc.questions.exclusion.keys import Exclusion
from profilefc.support import bundle

PAGES = [bundle.ROOT / "README.md", *sorted(bundle.ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (bundle.ROOT / page).read_text(), re.DOTALL)


def results_table(output):
    """Its words, and its numbers."""
    table, number = re.search(r"(?s)best fit.*(?=The results are in)", output)[0], r"\d+\.\d+"
    table = re.sub(r"\S+(?= from toys)", "", table)  # of one digit, which rounding can turn
    return re.sub(number, "", table).split(), list(map(float, re.findall(number, table)))


@pytest.mark.install
def test_the_tutorial(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = "".join(blocks("docs/tutorial.md", "bash"))
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": path}, "text": True}
    printed = subprocess.check_output(["bash", "-ec", script], **options)
    [shown] = [block for block in blocks("docs/tutorial.md", "text") if "best fit" in block]
    (words, numbers), (shown_words, shown_numbers) = map(results_table, (printed, shown))
    assert words == shown_words
    assert numbers == pytest.approx(shown_numbers, rel=0.02)  # processors round differently
    written = yaml.safe_load((tmp_path / "search.yaml").read_text())
    for block in blocks("docs/tutorial.md", "yaml"):
        assert yaml.safe_load(block).items() <= written.items()
    results = tmp_path / "results" / "templates"
    for name in re.findall(r"`(figures/\S+)`", (bundle.ROOT / "docs/tutorial.md").read_text()):
        assert (results / name).is_file()
    found = summary(results)
    [(low, high)] = found["intervals"]["mu"]["1sigma"]
    assert 0 < low < found["best_fit"]["mu"] < high < 4
    for row in found["coverage"]["weak_signal"]:
        if row["method"] == "profile":
            assert row["coverage"] == pytest.approx(row["level"], abs=3.5 * row["coverage_err"])


@pytest.mark.parametrize("page", ["README.md", "docs/python-api.md"])
def test_the_python_examples(page, tmp_path):
    code = "".join(blocks(page, "python")) + "import sys; assert 'snakemake' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert (tmp_path / "signal.png").stat().st_size > 10_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text()):
        name, _, anchor = target.partition("#")
        linked = page.parent / name if name else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", ["docs/own-functions.md", "docs/likelihoods.md"])
def test_the_examples_of_own_models(page, capsys):
    exec("".join(blocks(page, "python")), {"__name__": "__main__"})
    assert "'90%': [(" in (shown := capsys.readouterr()).out
    assert "slow path" not in shown.err


def test_the_examples_for_a_review(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks("docs/review.md", "python")), {"__name__": "__main__"})
    assert "systematic" in capsys.readouterr().out
    assert (tmp_path / "overlay.png").stat().st_size > 10_000


def test_the_examples_of_functions_of_parameters():
    exec("".join(blocks("docs/derived.md", "python")), names := {"__name__": "__main__"})
    assert pfc.best_fit(names["model"])["value"]["total"] == pytest.approx(14, abs=0.01)
    pieces = pfc.scan(names["eft"], "c", levels="1sigma", method="wilks").intervals["1sigma"]
    assert len(pieces) == 2


def test_the_example_of_a_sensitivity(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks("docs/sensitivity.md", "python")), {"__name__": "__main__"})
    assert (tmp_path / "sensitivity.png").stat().st_size > 10_000


def test_the_front_page_lists_every_page():
    listed = re.findall(r"(?m)^- \[.*?\]\((\S+)\)", (bundle.ROOT / "docs/index.md").read_text())
    assert sorted([*listed, "README.md", "index.md"]) == sorted(page.name for page in PAGES)


def test_the_reference_has_every_public_name():
    listed = re.findall(r":: profilefc\.(\w+)", (bundle.ROOT / "docs/reference.md").read_text())
    assert {*listed, "__version__"} == set(pfc.__all__)


def test_the_worked_example_of_the_method():
    exec("".join(blocks("docs/method.md", "python")), names := {"__name__": "__main__"})
    test, intervals = names["test"], names["result"].tables["intervals"].set_index("method")
    assert test[["background", "lambda_data"]].tolist() == pytest.approx([3.22, 2.10], abs=0.005)
    assert test["p"] == pytest.approx(0.066, abs=3 * test["p_err"])
    ends = intervals.loc[["profile", "wilks"], ["low", "high"]].to_numpy()
    assert ends == pytest.approx(np.array([[0.4, 8.0], [0, 8.0]]), abs=0.15)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```yaml" in p.read_text()], ids=lambda p: p.name
)
def test_the_keys_of_every_yaml_example(page, tmp_path):
    """With a count in place of its model, whose files are not here."""
    for block in blocks(page, "yaml"):
        content = {"name": "example"} | yaml.safe_load(block)
        content["model"] = {"kind": "counting", "observed": 1}
        for grid in content.pop("exclusions", {}).values():  # nor are those of its signals
            Exclusion.model_validate({k: v for k, v in grid.items() if k != "cross_sections"})
        content.pop("style", None)  # it may need mplhep
        (file := tmp_path / "example.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
        assert load_analysis(file).name == content["name"]


def test_the_stated_settings_are_the_defaults():
    page = (bundle.ROOT / "docs/analysis-file.md").read_text().split("## Settings")[1]
    rows = re.findall(r"(?m)^\| `(\w+)` \| `(.*?)` \|", page.split("| Under")[0])
    stated = {key: yaml.safe_load(value) for key, value in rows}
    assert stated.keys() == Settings.model_fields.keys() - {"nuisances"}
    assert Settings(**stated).model_dump() == Settings().model_dump()


def test_the_stated_defaults_for_auxiliary_measurements():
    page = (bundle.ROOT / "docs/method.md").read_text()
    rows = re.findall(r"(?m)^\| The kinds (.*) \| (Held|Thrown) \|", page)
    stated = {kind: what for kinds, what in rows for kind in re.findall(r"`(\w+)`", kinds)}
    assert stated.keys() == KINDS.keys()
    for kind, what in stated.items():
        model = pfc.load_model(bundle.EXAMPLES / f"{kind}.yaml")
        assert model.throws_auxiliary == (what == "Thrown"), kind


def test_the_stated_tolerances_for_ties():
    def stack(parameters):
        errors = {f"error{k}": 0.1 for k in range(parameters)}
        samples = {"all": {"normalisation": errors}}
        table = {"data": [90.0], "all": [100.0]}
        return pfc.make_model({"kind": "templates", "file": table, "samples": samples})

    def function(*observed):
        rate = pfc.Parameter.bounded("rate", 0.1, 99)
        return pfc.function_model(lambda rate: rate * np.ones(len(observed)), [rate], observed)

    close = [stack(12), function(*[50] * 8), function(*[3] * 10)]
    loose = [stack(13), function(*[50] * 9), function(4, *[3] * 9)]
    assert [model.precision for model in close + loose] == [1e-5] * 3 + [1e-3] * 3


def test_adding_a_model(tmp_path):
    """On a copy of the project, to which only the page's module, line and starter are added."""
    for name in ("src", "config", "workflow", "scripts", "profiles", "envs"):
        shutil.copytree(bundle.ROOT / name, tmp_path / name)
    shutil.copy(bundle.ROOT / "Snakefile", tmp_path)
    page, package = "docs/adding-a-model.md", tmp_path / "src/profilefc"
    (module, imported, line), [starter] = blocks(page, "python"), blocks(page, "yaml")
    (package / "models/lifetime.py").write_text(module)
    (tmp_path / "config/analyses/lifetime.yaml").write_text(starter)
    kinds = package / "catalogue/kinds.py"
    kinds.write_text(
        kinds.read_text().replace("\n\n#", f"\n{imported}\n#").replace("= {\n", "= {\n" + line)
    )
    env = os.environ | {"PYTHONPATH": str(tmp_path / "src")}
    (folder := tmp_path / "work").mkdir()
    profilefc(folder, "init", "--kind", "lifetime", env=env)
    profilefc(folder, "run", "analysis.yaml", "--cores", "1", env=env)

    # λ depends on mean / lifetime alone, which has a gamma distribution.
    def roots(level):
        sides = ((1e-9, 1), (1, 99))
        return [optimize.brentq(lambda r: 6 * (r - 1 - np.log(r)) - level, *side) for side in sides]

    critical = optimize.brentq(
        lambda level: np.diff(stats.gamma.cdf(roots(level), 3, scale=1 / 3))[0] - 0.9, 1, 9
    )
    [row] = summary(folder / "results/lifetime")["interval_details"]["lifetime"]
    for end, ratio in zip(("high", "low"), roots(critical), strict=True):
        assert row[end] == pytest.approx(1.5 / ratio, abs=4 * row[f"{end}_err"])
