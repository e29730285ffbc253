"""A grid of signals in an analysis file: finding its points, and running it in shards."""

import json
import re
import shutil
import tarfile

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import profilefc, summary, toy_files
from hepdata_validator.full_submission_validator import FullSubmissionValidator

import profilefc as pfc
from profilefc.catalogue.analysis import load_analysis
from profilefc.cli import main
from profilefc.support import bundle

WORKSPACE = json.loads((bundle.EXAMPLES / "grid_workspace.json").read_text())
PATCH_SET = json.loads((bundle.EXAMPLES / "grid_patchset.json").read_text())
PATCHES = {tuple(each["metadata"]["values"]): each["patch"] for each in PATCH_SET["patches"]}
BACKGROUND = {"kind": "histfactory", "workspace": "background.json"}
CARD = (bundle.EXAMPLES / "datacard.txt").read_text()


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content if isinstance(content, str) else json.dumps(content))


def analysis(folder, signals, model=BACKGROUND, **keys):
    grid = {"parameter": "mu", "signals": signals} | keys
    content = {"name": "g", "model": model, "exclusions": {"e": grid}}
    write(
        folder, {"background.json": WORKSPACE, "a.yaml": yaml.safe_dump(content, sort_keys=False)}
    )
    return folder / "a.yaml"


def found(*arguments, **keys):
    """The axes, and each point's section."""
    loaded = load_analysis(analysis(*arguments, **keys))
    grid = loaded.exclusions["e"]
    return grid.axes, dict(zip(map(tuple, grid.points), loaded.signals.values(), strict=True))


def patch_set(labels, *values):
    patches = [
        {"metadata": {"name": "_".join(map(str, ["s", *own])), "values": own}, "patch": []}
        for own in values
    ]
    return {"metadata": {"labels": labels}, "patches": patches}


def test_a_pattern_reads_numbers_from_folders_archives_and_names(tmp_path):
    names = ["m100/id7_s_2p5.json", "m100/id8_s_-1.json", "m1e3/id9_s_0.5.json"]
    write(tmp_path / "all", dict.fromkeys([*names, "m100/id1_s_old.json", "m5/notes.txt"], "[]"))
    with tarfile.open(tmp_path / "all [1].tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "all", ".")
    for root in ("all", "./all [1].tar.gz", str(tmp_path / "all")):
        axes, sections = found(tmp_path, {"patch": root + "/m{a}/id*_s_{b}.json"}, axes=["b", "a"])
        assert axes == ["b", "a"] and list(sections) == [(-1, 100), (0.5, 1000), (2.5, 100)]
        assert sections[2.5, 100].patch[0].name == "id7_s_2p5.json"


def test_cards_take_their_mass_from_their_names_or_from_listed_points(tmp_path):
    write(tmp_path, {"c_120.txt": CARD, "c_125p5.txt": CARD})
    model = {"kind": "datacard", "file": "c_120.txt"}
    _, cards = found(tmp_path, {"file": "c_{m}.txt", "mass": "{m}"}, model, log="m")
    assert [(c.file.name, c.mass) for c in cards.values()] == [
        ("c_120.txt", 120),
        ("c_125p5.txt", 125.5),
    ]
    _, cards = found(tmp_path, {"mass": "{m}"}, model, points=[130, 110])
    assert [card.mass for card in cards.values()] == [110, 130]


def test_a_patch_set_gives_the_labels_that_vary_or_the_names_that_match(tmp_path):
    write(tmp_path, {"p.json": patch_set(["a", "b", "c"], [1, 60, "2p5"], [2, 60, 3])})
    axes, sections = found(tmp_path, {"patchset": "p.json"})
    assert axes == ["a", "c"] and sections[1, 2.5].patch_name == "s_1_60_2p5"
    benchmark = BACKGROUND | {"patchset": "p.json", "patch_name": "s_2_60_3"}
    assert found(tmp_path, {}, benchmark)[1] == sections
    write(tmp_path, {"p.json": patch_set(["a", "b", "c"], [1, 60, 2], [2, 60, 3], [2, 70, 3])})
    with pytest.raises(pfc.InputError, match="differ in a, b, c"):
        found(tmp_path, {"patchset": "p.json"})
    axes, sections = found(tmp_path, {"patchset": "p.json", "patch_name": "s_{x}_60_{y}"})
    assert axes == ["x", "y"] and list(sections) == [(1, 2), (2, 3)]


@pytest.mark.parametrize(
    ("signals", "keys", "message"),
    [
        ({}, {}, "give a patchset, or a file name"),
        ({"patch": "t_{m}.json"}, {}, "nothing matches t_{m}.json"),
        ({"patch": "s_{m}*.json"}, {}, "both s_1.json and s_1_old.json are at m = 1"),
        ({"patch": "s_{m}.json"}, {"points": [1, 7]}, "at m = 7: patch.*s_7.json: no such file"),
        ({"patch": ["s_{m}.json", "x_{m}.json"]}, {}, "at m = 2: patch.*x_2.json: no such file"),
        ({"patch": "s_{m}.json"}, {"axes": ["mass"]}, "the axes are m"),
        ({"patch": "s_{m}.json", "asimov": {"mu": 0}}, {}, "belongs under `model`"),
        ({"pach": "s_{m}.json"}, {}, "Did you mean 'patch'.*likewise at all"),
        ({"patchset": "s_1.json"}, {}, "no pyhf patch set"),
        ({"patchset": "p.json"}, {"points": [[3, 3]]}, "no patch at a = 3, b = 3"),
        ({"patchset": "p.json"}, {"model": BACKGROUND | {"patch": "s_1.json"}}, "`patch: null`"),
        ({}, {"model": BACKGROUND | {"patch": "s_{m}.json"}}, "A pattern goes under the `signals`"),
    ],
)
def test_signals_that_cannot_be_found_are_named(tmp_path, signals, keys, message):
    write(tmp_path, dict.fromkeys(["s_1.json", "s_2.json", "s_1_old.json", "x_1.json"], "[]"))
    write(tmp_path, {"p.json": patch_set(["a", "b"], [1, 2], [2, 3])})
    with pytest.raises(pfc.InputError, match=message):
        found(tmp_path, signals, **keys)


def test_check_names_every_point_that_cannot_be_built(tmp_path):
    good, wrong = PATCHES[500, 0], [{"op": "remove", "path": "/channels/4"}]
    write(tmp_path, {"s_1.json": good, "s_2.json": "[{", "s_3.json": wrong, "s_4.json": []})
    with pytest.raises(SystemExit) as ending:
        main(["check", str(analysis(tmp_path, {"patch": "s_{m}.json"}))])
    causes = "m = 2: .*not valid JSON", "m = 3: .*does not fit", "m = 4: .*no parameter 'mu'"
    assert all(re.search(cause, str(ending.value)) for cause in causes)
    assert "m = 1" not in str(ending.value)


def with_its_own_nuisance(patch):
    own = {"name": "scale", "type": "normsys", "data": {"lo": 0.9, "hi": 1.1}}
    return [*patch, {"op": "add", "path": "/channels/0/samples/1/modifiers/-", "value": own}]


def test_shards_give_the_numbers_of_one_process_and_a_new_point_keeps_the_toys(tmp_path):
    patches = {
        point: patch for point, patch in PATCHES.items() if point[0] >= 600 > 2 * point[1] - 99
    }
    patches[700, 100] = with_its_own_nuisance(patches[700, 100])
    write(tmp_path, {f"s_{a}_{b}.json": patch for (a, b), patch in patches.items()})
    (tmp_path / "s_600_0.json").rename(tmp_path / "later")
    keys = {"toys": 400, "cross_sections": {600: 0.03, 900: 0.006}, "title": "<b>$x</script>"}
    analysis(tmp_path, {"patch": "s_{heavy}_{light}.json"}, **keys)
    results = tmp_path / "results" / "g"
    profilefc(tmp_path, "run", "a.yaml", "--cores", 1, "--until", "write_summary")
    before = toy_files(results)
    (tmp_path / "later").rename(tmp_path / "s_600_0.json")
    output = profilefc(tmp_path, "run", "a.yaml", "--cores", 1)
    assert before.items() <= toy_files(results).items()
    assert len(list(results.glob("shards/exclusions/toys-*"))) > 1

    section = BACKGROUND | {"workspace": WORKSPACE}
    models = {point: pfc.make_model(section | {"patch": own}) for point, own in patches.items()}
    grid = pfc.exclusion(models, "mu", ["heavy", "light"], name="e", progress=False, **keys)
    for folder, table in grid.tables.items():
        stored = pfc.read_table(results / folder / "e.parquet")
        pd.testing.assert_frame_equal(stored, table, check_exact=True, obj=folder)
        assert stored.attrs["toys_thrown"] == 0
        assert stored.attrs["refits"] == table.attrs["refits"]
    assert repr(grid).splitlines()[2].split("   ")[-1].strip() in output
    assert len(summary(results)["exclusions"]["e"]["points"]) == len(patches)
    assert (results / "figures" / "exclusion_e.pdf").is_file()

    main(["export", str(results)])
    validator = FullSubmissionValidator()
    assert validator.validate(directory=str(results / "hepdata")), validator.get_messages()
    assert "Observed 95% exclusion e" in (results / "hepdata" / "submission.yaml").read_text()


@pytest.mark.exhaustive
def test_atlas_excludes_staus_from_120_to_390_gev(shared, tmp_path):
    folder = shared("data/atlas_stau_grid")
    shutil.copy(folder / "SUSY-2018-04_likelihoods.tar.gz", tmp_path)
    text = (bundle.ROOT / "examples" / "staus.yaml").read_text()
    write(tmp_path, {"staus.yaml": text + "method: wilks\n"})
    profilefc(tmp_path, "run", "staus.yaml")
    grid = summary(tmp_path / "results" / "staus")["exclusions"]["staus"]
    massless = grid["contours"]["95%"]["wilks"]["observed"]["ranges"][0]
    assert [massless["low"], massless["high"]] == pytest.approx([120, 390], abs=10)

    # ATLAS's limit in pb over ours on the strength is the cross section, which goes by one mass.
    text = (folder / "official_upper_limits_TStauStau.txt").read_text()
    rows = np.array(re.findall(r"\[\[([\d.E+]+)\*GeV,([\d.E+]+)\*GeV.*\],(\S+)\*pb", text), float)
    official = pd.DataFrame(rows, columns=["stau", "neutralino", "pb"])
    table = pd.DataFrame(grid["points"]).merge(official)
    implied = table["pb"] / table["limit"]
    off = abs(implied / implied.groupby(table["stau"]).transform("median") - 1)
    assert len(off) == 57 and off.median() < 0.01 and off.max() < 0.1
