"""The shape of the project: its layers, its schema and its command line."""

import ast
import graphlib
import json
import re
from collections import Counter

import pytest
from helpers import profilefc

import profilefc as pfc
from profilefc.catalogue.analysis import load_analysis
from profilefc.catalogue.kinds import KINDS
from profilefc.cli import main
from profilefc.pipeline.config import Config
from profilefc.support import bundle
from profilefc.support.digests import PACKAGE

LAYERS = [
    {"__main__", "__init__"},
    {"cli", "api"},
    {"pipeline"},
    {"catalogue"},
    {"paper", "publication"},
    {"store", "figures"},
    {"questions"},
    {"models", "construction"},
    {"fitting"},
    {"analysis"},
    {"readers"},
    {"core"},
    {"jit"},
    {"support"},
]
DEPTHS = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
SOURCES = {path.relative_to(PACKAGE): path.read_text() for path in PACKAGE.rglob("*.py")}


def test_imports_point_one_way():
    for path, source in SOURCES.items():
        own = path.parts[0].removesuffix(".py")
        assert own in DEPTHS, f"{path} is in no layer"
        for node in ast.walk(ast.parse(source)):
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            package, _, rest = getattr(node, "module", node.names[0].name).partition(".")
            may_know_snakemake = path.name in ("hooks.py", "command.py", "tuning.py")
            assert package != "snakemake" or may_know_snakemake, path
            assert (own, package) != ("construction", "numba"), path
            other = rest.partition(".")[0] or node.names[0].name
            if package == "profilefc" and other != own and own != "__init__":
                assert DEPTHS[other] > DEPTHS[own], path
                assert other != "paper" or own == "catalogue", path
                assert (own, other) != ("construction", "fitting"), path


def imports_of(source):
    """The package's own modules that it imports, anywhere and for any purpose."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            yield from (node.module, *(f"{node.module}.{each.name}" for each in node.names))
        elif isinstance(node, ast.Import):
            yield from (each.name for each in node.names)


def test_no_files_import_each_other_in_a_circle():
    modules = {
        ".".join(("profilefc", *path.with_suffix("").parts)).removesuffix(".__init__"): source
        for path, source in SOURCES.items()
    }
    graph = {name: set(imports_of(source)) & modules.keys() for name, source in modules.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(modules)


def test_no_dotted_string_stands_in_for_an_import():
    layers = "|".join(DEPTHS)
    dotted = rf"""["'](profilefc\.)?({layers})(\.\w+){{2,}}["']|import_module\(f?["']prof"""
    assert [path for path, source in SOURCES.items() if re.search(dotted, source)] == []


def test_no_folder_has_more_than_fifteen_files():
    counts = Counter(path.parent for path in SOURCES)
    assert {folder: count for folder, count in counts.items() if count > 15} == {}


def test_the_construction_never_looks_inside_a_dataset():
    inside = "|".join(
        [
            r"core\.(bins|noise|poisson)\b",
            r"model\.(n_bins|bin_noise|noise|predict)\b",
            r"(dataset|\.observed)\[(?!None)",
        ]
    )
    for path, source in SOURCES.items():
        assert path.parts[0] != "construction" or not re.search(inside, source), path


def test_only_the_papers_folder_knows_its_experiment():
    others = SOURCES | {p.name: p.read_text() for p in bundle.ROOT.glob("workflow/rules/*.smk")}
    naming = {str(p) for p, text in others.items() if "nova" in text.lower()}
    assert {p for p in naming if not p.startswith("paper/")} == {
        "catalogue/kinds.py",  # the list
        "pipeline/config.py",  # the key `release`
    }


def test_the_config_schema_is_current():
    stored = json.loads((bundle.ROOT / "workflow/schemas/config.schema.json").read_text())
    assert stored == Config.model_json_schema()


def test_every_public_name_exists():
    assert all(getattr(pfc, name) for name in pfc.__all__)


@pytest.mark.parametrize("kind", KINDS)
def test_init_writes_a_valid_analysis_and_overwrites_nothing(kind, tmp_path):
    file = tmp_path / "new folder" / "a.yaml"
    main(["init", str(file), "--kind", kind])
    assert load_analysis(file).model.kind == kind
    file.write_text("mine")
    with pytest.raises(SystemExit, match="exists already"):
        main(["init", str(file), "--kind", kind])
    assert file.read_text() == "mine"


@pytest.mark.parametrize("kind", ["counting", "histfactory", "python"])
def test_check_estimates_the_cost_of_each_example(kind, capsys):
    main(["check", str(bundle.EXAMPLES / f"{kind}.yaml"), "--config", "seed=3"])
    assert "core-hours" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("preset=fast", "'fast' is not known"),
        ("sed=1", "Did you mean 'seed'"),
        ("release=nowhere", "nowhere has no"),
    ],
)
def test_a_bad_setting_is_refused(tmp_path, setting, message):
    assert message in profilefc(tmp_path, "run", "--config", setting, succeeds=False)
