"""The table of results that ends a run, made from summary.json.

A new kind of result is one function from the summary to rows, listed in `KINDS_OF_RESULT`.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from profilefc.pipeline.terminal.screen import Row, at_most, table_of
from profilefc.questions.exclusion.places import list_points
from profilefc.support.numerals import describe_pieces, with_error

Summary = dict[str, Any]
MOST_PARAMETERS, MOST_WARNINGS = 6, 10
AT_EDGE = " (the grid's edge)"
NO_LIMIT = {"cut": "beyond wilks_above", "default_bound": "beyond the default bound"}


def best_fit(summary: Summary) -> Iterator[Row]:
    """A grid of signals has a fit for each, and that of the main model says little of them."""
    others = [] if summary.get("exclusions") else list(summary["best_fit"])
    names = summary.get("parameters_of_interest") or others
    for name in names[:MOST_PARAMETERS]:
        value, error = summary["best_fit"][name], summary["best_fit_errors"][name]
        yield Row("best fit", name, "not finite" if value is None else fitted(value, error))


def intervals(summary: Summary) -> Iterator[Row]:
    for scan, levels in summary["intervals"].items():
        details = summary["interval_details"][scan]
        methods = summary.get("methods", {}).get(scan) or {row["method"]: 0 for row in details}
        kind = " CLs" if scan in summary["cls_limits"] else ""
        for level in levels:
            for method in methods:
                own = [row for row in details if (row["method"], row["level"]) == (method, level)]
                yield Row(f"scan {scan}", f"{level}{kind}, {method}", _interval(own))


def _interval(rows: list[dict[str, Any]]) -> str:
    """With the ends' largest Monte Carlo error. An end that is no measurement says what it is."""
    ends = [[NO_LIMIT.get(row[f"{e}_kind"], row[e]) for e in ("low", "high")] for row in rows]
    text, kinds = describe_pieces(ends), {row[f"{e}_kind"] for row in rows for e in ("low", "high")}
    if error := max((row[f"{e}_err"] or 0 for row in rows for e in ("low", "high")), default=0):
        text += f" ± {float(f'{error:.0e}'):g} from toys"
    if "power_constraint" in kinds:
        text += f", power-constrained from {rows[-1]['high_unconstrained']:.4g}"
    return text + (", in part asymptotic" if "asymptotic" in kinds else "")


def expected_limits(summary: Summary) -> Iterator[Row]:
    for scan, levels in summary.get("expected_limits", {}).items():
        for level, limits in levels.items():
            yield Row(f"scan {scan}", f"{level} expected", band(limits))


def contours(summary: Summary) -> Iterator[Row]:
    for scan, cut in summary["contours_reaching_edge"].items():
        for key, word in (("contours", "contour"), ("expected_contours", "expected")):
            for level, found in summary.get(key, {}).get(scan, {}).items():
                spans = (f"{n} {describe_pieces([ends])}" for n, ends in found["extent"].items())
                notes = [f"{found['pieces']} pieces"] if found["pieces"] > 1 else []
                notes += ["reaches the frame"] if key == "contours" and level in cut else []
                yield Row(f"scan {scan}", f"{level} {word}", ", ".join([*spans, *notes]))
        if not summary.get("contours", {}).get(scan):
            yield Row(f"scan {scan}", "contours", "none")


def limits(summary: Summary) -> Iterator[Row]:
    """At the ends and the middle, and at the largest excess. The table has every value."""
    for name, found in summary.get("limits", {}).items():
        question, against, overall = f"limits {name}", found["against"], found["global_p"]
        local = next(row for row in found["local_p"] if row[against] == overall[against])
        for level, rows in found["limits"].items():
            for index, row in enumerate(rows):
                if index in (0, len(rows) // 2, len(rows) - 1) or row[against] == local[against]:
                    limit = "none" if row["limit"] is None else f"{row['limit']:.3g}"
                    value = f"{limit}, expected {band(row['expected'])}"
                    yield Row(question, f"{level}, {against} = {row[against]:.4g}", value)
        if local["lambda_data"]:
            yield Row(question, f"local p, {against} = {local[against]:.4g}", _excess(local))
        yield Row(question, "global p", "needs toys" if overall["p"] is None else _excess(overall))


def exclusions(summary: Summary) -> Iterator[Row]:
    """The observed and the median line. The table has the bands."""
    for name, grid in summary.get("exclusions", {}).items():
        question, points = f"exclusion {name}", grid["points"]
        n_toys = sum(point["source"] == "toys" for point in points)
        yield Row(question, "signals", f"{len(points)}, of which {n_toys} have CLs from toys")
        for level, methods in grid["contours"].items():
            for line in ("observed", "expected"):
                for method, lines in methods.items():
                    if method == "wilks" or lines[line]["source"] != "asymptotic":
                        text = _excluded(grid, lines[line])
                        yield Row(question, f"{level} {line}, {method}", text)
            if ends := next(iter(methods.values()))["observed"]["open_at"]:
                text = f"open where it meets the grid's edge, at {list_points(ends, 4)}"
                yield Row(question, f"{level} contour", text)


def _excluded(grid: dict[str, Any], line: dict[str, Any]) -> str:
    """The range at the lowest value of the other axis, as papers quote it; or else the extent."""
    if not line["extent"]:
        return "nothing is excluded"
    if not line["pieces"]:
        return "the whole grid is excluded"
    along, ranges = grid["ranges_along"], line["ranges"]
    spans = {name: f"{name} {describe_pieces([ends])}" for name, ends in line["extent"].items()}
    where = ""
    for other in set(spans) - {along}:
        lowest = min(point[other] for point in grid["points"])
        ranges = [row for row in ranges if row[other] in (lowest, None)]
        where = f" at {other} = {lowest:g}" if ranges and ranges[0][other] is not None else ""
        if where and (top := line["extent"][other][1]) > lowest:
            is_open = any(point[grid["axes"].index(other)] == top for point in line["open_at"])
            where += f"; {other} up to {top:.4g}{AT_EDGE * is_open}"
    if not ranges:
        return f"within {', '.join(spans.values())}"
    ends = [[_end(row, end) for end in ("low", "high")] for row in ranges]
    return f"{along} {describe_pieces(ends)}{where}"


def _end(row: dict[str, Any], end: str) -> float | str:
    if row[f"{end}_is_open"]:
        return f"{row[end]:.4g}{AT_EDGE}"
    return with_error(row[end], row[f"{end}_err"]) if row[f"{end}_err"] else row[end]


def _excess(result: dict[str, Any]) -> str:
    if result["p_err"] is None:
        return f"{result['p']:.2g}, {result['significance_one_sided']:.2f}σ one-sided (asymptotic)"
    over = "over " if result["p_is_bound"] else ""
    return f"{p_value(result)}, {over}{result['significance_one_sided']:.2f}σ one-sided"


def goodness_of_fit(summary: Summary) -> Iterator[Row]:
    """Simulated mean data fit perfectly, which says nothing."""
    if "data" in summary:
        return
    for name, found in summary.get("goodness_of_fit", {}).items():
        misfit = f"{found['statistic']}: {found['misfit']:.4g}"
        yield Row(f"goodness {name}", "p", f"{p_value(found)} ({misfit})")


def median_significances(summary: Summary) -> Iterator[Row]:
    for name, test in summary["tests"].items():
        if "median_p" in test:
            both = with_error(test["median_significance"], test["median_significance_err"])
            over, one = "over " * test["median_p_is_bound"], test["median_significance_one_sided"]
            value = f"{over}{both}σ two-sided, {over}{one:.2f}σ one-sided"
            yield Row(f"test {name}", "median expected", value)


def tests(summary: Summary) -> Iterator[Row]:
    for name, test in summary["tests"].items():
        question, over = f"test {name}", "over " if test["p_is_bound"] else ""
        yield Row(question, "p", p_value(test))
        sigmas = f"{over}{test['significance']:.2f}σ two-sided"
        if "significance_one_sided" in test:
            sigmas += f", {over}{test['significance_one_sided']:.2f}σ one-sided"
        yield Row(question, "significance", sigmas)
        if test.get("p_against") is not None:
            yield Row(question, "p against the rival", p_value(test, "p_against"))
        if test["cls"] is not None:
            yield Row(question, "CLs", p_value(test, "cls"))
        if test.get("p_berger_boos") is not None:
            strict = with_error(test["p_berger_boos"], test["p_berger_boos_err"])
            yield Row(question, "p, berger_boos", strict)


def sensitivities(summary: Summary) -> Iterator[Row]:
    """Where the median is lowest and highest. The table has every value."""
    for name, found in summary.get("sensitivities", {}).items():
        rows = [row for row in found["rows"] if row["expected"][2] is not None]
        rows.sort(key=lambda row: row["expected"][2])
        ends = zip(("highest median", "lowest median"), rows[-1:] + rows[:-1][:1], strict=False)
        for word, row in ends:
            _, low, median, high, _ = (
                "unknown" if sigma is None else f"{'over ' * is_bound}{sigma:.2f}"
                for sigma, is_bound in zip(row["expected"], row["expected_is_bound"], strict=True)
            )
            value = f"{median}σ {'one' if found['one_sided'] else 'two'}-sided"
            value += f" at {found['against']} = {row['value']:.4g} (±1σ: {low} to {high})"
            value += ", asymptotic" * (found["method"] == "wilks")
            yield Row(f"sensitivity {name}", word, value)


def coverage(summary: Summary) -> Iterator[Row]:
    """At the highest level alone. The figure has them all."""
    for name, rows in summary["coverage"].items():
        top = max(row["level"] for row in rows)
        for row in (row for row in rows if row["level"] == top):
            found = f"{row['coverage']:.1%} ± {row['coverage_err']:.1%}"
            yield Row(f"coverage {name}", f"{100 * top:.6g}%, {row['method']}", found)


def impacts(summary: Summary) -> Iterator[Row]:
    for name, found in summary.get("impacts", {}).items():
        errors = found["breakdown"]
        if errors["total"] is not None:
            split = (f"± {errors[key]:.2g} ({key[:4]})" for key in ("statistical", "systematic"))
            yield Row(
                f"impacts {name}", found["parameter"], f"{found['value']:.4g} {' '.join(split)}"
            )
        if first := [row["parameter"] for row in found["ranking"][:3]]:
            yield Row(f"impacts {name}", "largest", ", ".join(first))


def toy_studies(summary: Summary) -> Iterator[Row]:
    for name, rows in summary.get("toy_studies", {}).items():
        for row in (row for row in rows if row["bias"] is not None):
            value = with_error(row["bias"], row["bias_err"])
            value += "" if row["pull_width"] is None else f", pulls {row['pull_width']:.2f} wide"
            yield Row(f"toys {name}", f"bias of {row['parameter']}", value)


KINDS_OF_RESULT: Sequence[Callable[[Summary], Iterator[Row]]] = (
    best_fit,
    intervals,
    expected_limits,
    contours,
    limits,
    exclusions,
    tests,
    median_significances,
    sensitivities,
    goodness_of_fit,
    coverage,
    impacts,
    toy_studies,
)


def fitted(value: float, error: float | None) -> str:
    """Both to the error's second digit."""
    if not error:
        return f"{value:.4g}"
    last = math.floor(math.log10(error)) - 1
    if -7 < last < 5:
        return f"{value:z.{max(-last, 0)}f} ± {error:.{max(-last, 0)}f}"
    power = math.floor(math.log10(max(abs(value), error)))
    decimals = power - last
    return f"({value / 10**power:z.{decimals}f} ± {error / 10**power:.{decimals}f})e{power}"


def p_value(result: dict[str, Any], key: str = "p") -> str:
    """Of a result that has the key, with `_err` and `_is_bound` too."""
    value, error = result[key], result[f"{key}_err"]
    if result.get(f"{key}_is_bound"):
        return f"below {value:.2g}"
    return with_error(value, error) + " (asymptotic)" * (error is None)


def band(limits: Sequence[float | None]) -> str:
    """Of five expected limits, from −2σ to +2σ."""
    far_low, low, median, high, far_high = (
        "beyond the scan" if limit is None else f"{limit:.3g}" for limit in limits
    )
    return f"{median} (±1σ: {low} to {high}; ±2σ: {far_low} to {far_high})"


def rows_of(summary: Summary) -> list[Row]:
    """Every result, with those of one question together."""
    rows = [row for kind in KINDS_OF_RESULT for row in kind(summary)]
    order = list(dict.fromkeys(row.question for row in rows))
    return sorted(rows, key=lambda row: order.index(row.question))


def closing_words(summary: Summary) -> str:
    """The lines that end a run: the table, the warnings, and whether the data is made up."""
    lines = ["", *table_of(rows_of(summary)), ""]
    lines += at_most(MOST_WARNINGS, [f"Warning: {text}" for text in summary["warnings"]])
    if "data" in summary:
        lines.append(f"The data is {summary['data']}.")
    # Names come from users' files, and must not steer the terminal.
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)
