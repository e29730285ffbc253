"""A run's results as a HEPData submission: submission.yaml, and a file for each table."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import yaml

from profilefc.core.errors import InputError
from profilefc.publication.methods import describe_hold, methods_paragraph
from profilefc.questions.common.tables import column_of
from profilefc.questions.exclusion.columns import LINES
from profilefc.readers.documents import read_yaml
from profilefc.store.documents import read_document
from profilefc.store.tables import read_table
from profilefc.support.files import written_whole

BAND = ("-2 sigma", "-1 sigma", "median", "+1 sigma", "+2 sigma")
LONGEST_NAME = 64  # HEPData's limit
MONTE_CARLO = "Monte Carlo"


class Table(NamedTuple):
    name: str
    description: str
    independent: list[dict[str, Any]]
    dependent: list[dict[str, Any]]


def export(results: Path | None, output: Path | None = None) -> Path:
    """Returns the folder of the submission. `results` may also be an analysis file."""
    root = _results_folder(results)
    summary, output = read_document(root / "summary.json"), output or root / "hepdata"
    tables = [t for make in MAKERS for t in make(root) if t.dependent[0]["values"]]
    simulated = f" The data is {summary['data']}." if "data" in summary else ""
    documents: list[Any] = [{"comment": methods_paragraph(root, summary)}]
    for number, table in enumerate(tables, 1):
        file = f"{number:02d}_{re.sub(r'[^A-Za-z0-9]+', '_', table.name):.60}.yaml"
        content = {
            "independent_variables": table.independent,
            "dependent_variables": table.dependent,
        }
        _write(output / file, [content])
        documents.append(
            {
                "name": _shortened(f"{number}. {table.name}"),
                "description": table.description + simulated,
                "keywords": [],
                "data_file": file,
            }
        )
    _remove_earlier(output, {document.get("data_file") for document in documents})
    _write(output / "submission.yaml", documents)
    return output


def _shortened(name: str) -> str:
    """Without its middle, since like names tend to differ at the end."""
    half = LONGEST_NAME // 2
    return name if len(name) <= LONGEST_NAME else f"{name[: half - 3]}...{name[-half:]}"


def _results_folder(given: Path | None) -> Path:
    if given is None:
        if len(found := sorted(Path("results").glob("*/summary.json"))) != 1:
            raise InputError(f"results/ holds {len(found)} finished runs. Name the one to export")
        return found[0].parent
    if given.is_file() and isinstance(content := read_yaml(given).content, dict):
        given = Path("results") / str(content.get("name"))
    if not (given / "summary.json").is_file():
        raise InputError(f"{given} has no summary.json. Finish `profilefc run` first")
    return given


def _write(path: Path, documents: list[Any]) -> None:
    text = yaml.safe_dump_all(documents, allow_unicode=True, sort_keys=False)
    with written_whole(path) as partial:
        partial.write_text(text, encoding="utf-8")


def _remove_earlier(output: Path, kept: set[str | None]) -> None:
    """The validator refuses a file that the submission does not list."""
    if (earlier := output / "submission.yaml").is_file():
        for name in re.findall(r"(?m)^data_file: (\d\d+_\w*\.yaml)$", earlier.read_text("utf-8")):
            if name not in kept:
                (output / name).unlink(missing_ok=True)


def _variable(
    name: str, values: Iterable[Any], errors: Iterable[Any] = (), label: str = MONTE_CARLO
) -> dict[str, Any]:
    """A number that is not known is a dash, as HEPData writes it."""
    rows: list[dict[str, Any]] = [
        {"value": v if isinstance(v, str) else float(v) if math.isfinite(_known(v)) else "-"}
        for v in values
    ]
    for row, error in zip(rows, errors, strict=False):
        if row["value"] != "-" and 0 < _known(error) < math.inf:
            row["errors"] = [{"symerror": float(error), "label": label}]
    return {"header": {"name": name}, "values": rows}


def _known(number: float | None) -> float:
    return math.nan if number is None else number


def _text(name: str, values: Iterable[Any]) -> dict[str, Any]:
    return _variable(name, map(str, values))


def _stored(root: Path, folder: str) -> Iterator[tuple[str, pd.DataFrame, Mapping[str, Any]]]:
    """Each table's name, its rows of the first method, and its question."""
    for path in sorted((root / folder).glob("*.parquet")):
        table = read_table(path)
        spec = table.attrs["question"]
        yield (
            path.stem,
            table[table["method"] == spec["method"][0]] if "method" in table else table,
            spec,
        )


def _best_fit(root: Path) -> Iterator[Table]:
    fit = read_table(root / "best_fit.parquet")
    values = _variable("Best fit", fit["value"], fit["error"], "parabolic")
    yield Table(
        "Best fit", "The fit to the data.", [_text("Parameter", fit["parameter"])], [values]
    )


def _intervals(root: Path) -> Iterator[Table]:
    for name, rows, spec in _stored(root, "intervals"):
        [parameter] = spec["grid"]
        ends = [
            variable
            for end, word in (("low", "Lower"), ("high", "Upper"))
            for variable in (
                _variable(f"{word} end of {parameter}", rows[end], rows[f"{end}_err"]),
                _text(f"Kind of {word.lower()} end", rows[f"{end}_kind"]),
            )
        ]
        text = f"{_words(spec)} intervals of {parameter}. Each row is one accepted piece."
        yield Table(f"Intervals {name}", text, [_text("Confidence level", rows["level"])], ends)
    for name, rows, spec in _stored(root, "expected"):
        quantiles = [_text("Confidence level", rows["level"]), _variable("Sigma", rows["sigma"])]
        limits = [_variable("Expected upper limit", rows["limit"], rows["limit_err"])]
        text = (
            f"Quantiles of the expected {_words(spec)} upper limit on {next(iter(spec['grid']))}."
        )
        yield Table(f"Expected limits {name}", text, quantiles, limits)


def _scans(root: Path) -> Iterator[Table]:
    for name, rows, spec in _stored(root, "scans"):
        key = "cls" if spec["statistic"] == "cls" else "p"
        source = rows["source"].where(~rows[f"{key}_is_bound"], "toys: an upper bound")
        values = [
            _variable({"cls": "CLs", "p": "p-value"}[key], rows[key], rows[f"{key}_err"]),
            _text("Source", source),
            _variable("Test statistic", rows["lambda_data"]),
        ]
        axes = [_variable(axis, rows[column_of(axis)]) for axis in spec["grid"]]
        yield Table(f"Scan {name}", f"{_words(spec)} scan, unsmoothed.", axes, values)


def _contours(root: Path) -> Iterator[Table]:
    for folder in ("contours", "expected_contours"):
        for name, rows, spec in _stored(root, folder):
            across, up = spec["grid"]
            keys = [key for key in ("level", "sigma", "piece") if key in rows]
            for values, line in rows.groupby(keys, sort=False):
                own = dict(zip(keys, values, strict=True))
                kind = f"Expected ({BAND[own['sigma'] + 2]})" if "sigma" in own else "Observed"
                title = f"{kind} {own['level']} contour {name}, piece {own['piece'] + 1}"
                text = f"{title}: the vertices in order. {_words(spec)} scan."
                yield Table(title, text, [_variable(across, line["x"])], [_variable(up, line["y"])])


def _limits(root: Path) -> Iterator[Table]:
    for name, table, spec in _stored(root, "limits"):
        [stepped], signal = spec["against"], spec["parameter"]
        for level, rows in table.groupby("level", sort=False):
            bands = zip(
                BAND,
                zip(*rows["expected"], strict=True),
                zip(*rows["expected_err"], strict=True),
                strict=True,
            )
            values = [
                _variable(f"Observed limit on {signal}", rows["limit"], rows["limit_err"]),
                _text("Kind of limit", rows["limit_kind"]),
                *(_variable(f"Expected limit, {word}", x, error) for word, x, error in bands),
            ]
            text = f"{_words(spec)} upper limits on {signal} at {level}."
            axis = [_variable(stepped, rows[column_of(stepped)])]
            yield Table(f"Limits {name}, {level}", text, axis, values)


def _sensitivities(root: Path) -> Iterator[Table]:
    for name, rows, _ in _stored(root, "sensitivities"):
        stepped, first, values = rows.columns[0], rows.iloc[0], []
        for k, word in enumerate(BAND):
            sigmas, errors, bounds = (
                [each[k] for each in rows[f"expected{end}"]] for end in ("", "_err", "_is_bound")
            )
            values.append(_variable(f"Expected significance, {word}", sigmas, errors))
            if any(bounds):
                values.append(_text(f"Is a lower bound, {word}", map(bool, bounds)))
        sides = "One" if first["one_sided"] else "Two"
        text = f"{sides}-sided significance to expect in sigma, by the method {first['method']}."
        yield Table(
            f"Sensitivity {name}", text, [_variable(f"True {stepped}", rows[stepped])], values
        )


def _exclusions(root: Path) -> Iterator[Table]:
    for name, rows, spec in _stored(root, "exclusions"):
        source = rows["source"].where(~rows["cls_is_bound"], "toys: an upper bound")
        values = [
            _variable("CLs", rows["cls"], rows["cls_err"]),
            _text("Source", source.where(~rows["data_fit_failed"], "a fit failed")),
            *_band("Expected CLs", rows["cls_expected"]),
        ]
        axes = [_variable(axis, rows[axis]) for axis in spec["axes"]]
        text = f"{_words(spec)} of each signal, at {spec['parameter']} = 1."
        yield Table(f"CLs {name}", text, axes, values)
    for name, table, spec in _stored(root, "exclusion_limits"):
        for level, rows in table.groupby("level", sort=False):
            values = [_variable(f"Observed limit on {spec['parameter']}", rows["limit"])]
            values += _band("Expected limit", rows["limit_expected"])
            if "limit_pb" in rows:
                in_pb = [
                    _variable("Predicted cross section", rows["cross_section"]),
                    _variable("Observed limit on the cross section", rows["limit_pb"]),
                    *_band("Expected limit on the cross section", rows["limit_expected_pb"]),
                ]
                values += [each | {"header": each["header"] | {"units": "pb"}} for each in in_pb]
            axes = [_variable(axis, rows[axis]) for axis in spec["axes"]]
            text = f"Asymptotic CLs upper limits on each signal at {level}."
            yield Table(f"Upper limits {name}, {level}", text, axes, values)
    for name, table, spec in _stored(root, "exclusion_contours"):
        words = dict(zip(LINES, ["Observed", *(f"Expected ({w})" for w in BAND)], strict=True))
        for _, rows in table.groupby(["level", "line", "piece"], sort=False):
            level, line, piece = rows[["level", "line", "piece"]].iloc[0]
            title = f"{words[line]} {level} exclusion {name}, piece {piece + 1}"
            first, *others = (_variable(axis, rows[axis]) for axis in spec["axes"])
            edge = _text("On the grid's edge", rows["is_open"].map({True: "yes", False: "no"}))
            text = f"{title}: the vertices in order, interpolated between signals. {_words(spec)}."
            yield Table(title, text, [first], [*others, _text("Source", rows["source"]), edge])


def _band(name: str, column: pd.Series) -> list[dict[str, Any]]:
    pairs = zip(BAND, zip(*column, strict=True), strict=True)
    return [_variable(f"{name}, {word}", values) for word, values in pairs]


def _yields(root: Path) -> Iterator[Table]:
    for name, rows, spec in _stored(root, "yields"):
        keys = [_text("Channel", rows["channel"]), _text("Sample", rows["sample"])]
        values = [
            _variable("Before the fit", rows["prefit"], rows["prefit_err"], "total"),
            _variable("After the fit", rows["postfit"], rows["postfit_err"], "total"),
            _variable("Observed", rows["observed"]),
        ]
        held = f", with {describe_hold(spec['hold'])}" if spec["hold"] else ""
        yield Table(f"Yields {name}", f"Yields by channel and sample{held}.", keys, values)
    bins = read_table(root / "spectra.parquet")
    edges = [
        {"low": low, "high": high} for low, high in bins[["low", "high"]].to_numpy(float).tolist()
    ]
    values = [
        _variable("Observed", bins["observed"], bins["error"], "total"),
        _variable("Best fit", bins["expected"]),
        *(_variable(c.removeprefix("sample:"), bins[c]) for c in bins.filter(regex="^sample:")),
    ]
    keys = [_text("Channel", bins["channel"]), {"header": {"name": "Bin"}, "values": edges}]
    yield Table("Spectra", "The data, and the yields at the best fit, by bin.", keys, values)


def _words(spec: Mapping[str, Any]) -> str:
    kind = "CLs" if spec.get("statistic", "cls") == "cls" else "Two-sided"
    notes = ["asymptotic" if spec["method"][0] == "wilks" else spec["method"][0]]
    notes += [describe_hold(spec["hold"])] if spec.get("hold") else []
    return f"{kind} ({'; '.join(notes)})"


MAKERS = (_best_fit, _intervals, _scans, _contours, _limits, _exclusions, _sensitivities, _yields)
