"""What the Python interface returns for each question, and how it is drawn."""

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from profilefc.analysis.labels import Label, Style, style_settings
from profilefc.analysis.validation import as_builtins, validate
from profilefc.api.notebook import as_html, as_text
from profilefc.catalogue.questions import FORMS
from profilefc.core.errors import InputError, suggestion
from profilefc.questions.curve.summary import (
    Piece,
    cls_limits,
    expected_limits,
    pieces_by_level,
)
from profilefc.questions.question import Tables
from profilefc.questions.toy_study import SingleToy
from profilefc.support.collecting import collecting_rarely

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Labelling = Mapping[str, str | Mapping[str, str]]
Styles = str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]]
Row = TypeVar("Row", pd.Series, pd.DataFrame)


@dataclass(frozen=True)
class Result:
    """`tables` has the workflow's tables for this question, by the name of their folder."""

    tables: Mapping[str, pd.DataFrame]

    @property
    def form(self) -> str:
        raise NotImplementedError

    def plot(
        self,
        labels: Labelling | None = None,
        ax: "Axes | Sequence[Axes] | None" = None,
        **options: Any,
    ) -> "Figure":
        """Returns its figure. `help(profilefc.plot)` has the options."""
        return plot(self, labels, ax, **options)


@dataclass(frozen=True, repr=False)
class _InWords(Result):
    """Shows itself in the lines that end a run, and in a notebook with its figure."""

    def __repr__(self) -> str:
        return as_text(self.tables)

    def _repr_html_(self) -> str:
        self.plot().savefig(picture := io.BytesIO(), format="png", dpi=100)
        return as_html(self.tables, picture.getvalue())


@dataclass(frozen=True, repr=False)
class ScanResult(_InWords):
    """What `scan` returns: the intervals of one parameter, or the contours of two."""

    @property
    def form(self) -> str:
        return "map" if "contours" in self.tables else "curve"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each grid point and method, with `lambda_data`, `p` and `significance`."""
        return self.tables["scans"]

    @property
    def intervals(self) -> dict[str, list[Piece]]:
        """{level: [(low, high), ...]} for the first method, with a pair for each accepted piece.

        An end that is no measurement, such as one beyond the grid, is None.
        """
        if "intervals" not in self.tables:
            raise InputError("a scan of two parameters has contours, in tables['contours']")
        return pieces_by_level(self.tables["intervals"])

    @property
    def cls_limits(self) -> dict[str, dict[str, Any]]:
        """The expected and asymptotic limits at each level, as in summary.json."""
        if self.table.attrs["question"]["statistic"] != "cls":
            raise InputError("expected limits need a scan with statistic='cls'")
        return cls_limits(self.tables["expected"], self.tables["intervals"])

    @property
    def expected_limits(self) -> dict[str, list[float | None]]:
        """Five expected upper ends at each level, from −2σ to +2σ. `tables` has their errors."""
        if not len(self.tables.get("expected", ())):
            raise InputError("expected limits need a scan of one parameter, with `expected` or CLs")
        return expected_limits(self.tables["expected"])

    @property
    def unconstrained_intervals(self) -> dict[str, list[Piece]]:
        """`intervals` as they would be without the power constraint."""
        return self.intervals and pieces_by_level(self.tables["intervals"], "high_unconstrained")


@dataclass(frozen=True)
class LimitsResult(Result):
    """What `limits` returns: upper limits at each value of a parameter."""

    form = "limits"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each value and level, with the observed and the expected limits."""
        return self.tables["limits"]

    @property
    def global_p(self) -> pd.Series:
        """Where the largest excess is, and its `p` anywhere among the values."""
        return self.tables["global_p"].iloc[0]


@dataclass(frozen=True)
class SensitivityResult(Result):
    """The significance to expect, against the true value of a parameter."""

    form = "sensitivity"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each true value, with the whole truth, the median and the bands."""
        return self.tables["sensitivities"]

    @property
    def bands(self) -> pd.DataFrame:
        """By true value: the significance from −2σ to +2σ, as it is plotted."""
        return self._by_quantile("expected")

    def _by_quantile(self, column: str) -> pd.DataFrame:
        values, quantiles = self.table.iloc[:, 0], ["-2σ", "-1σ", "median", "+1σ", "+2σ"]
        return pd.DataFrame(list(self.table[column]), pd.Index(values), quantiles)

    def __repr__(self) -> str:
        over = self._by_quantile("expected_is_bound").map(lambda is_bound: "over " * is_bound)
        sides = "one" if self.table["one_sided"].iloc[0] else "two"
        shown = over + self.bands.map("{:.2f}".format)
        return f"Expected significance in σ, {sides}-sided\n{shown}"


@dataclass(frozen=True, repr=False)
class ExclusionResult(_InWords):
    """A grid of signals. `plot` has the kinds exclusion and upper_limits."""

    form = "exclusion"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each signal: its axes, `cls` at a strength of one, and its `limit`."""
        return self.tables["exclusions"]

    @property
    def contours(self) -> pd.DataFrame:
        """The exclusion lines' vertices in order, by `method`, `level`, `line` and `piece`."""
        return self.tables["exclusion_contours"]

    @property
    def ranges(self) -> pd.DataFrame:
        """What each line excludes along the first axis, from `low` to `high`."""
        return self.tables["exclusion_ranges"]

    @property
    def limits(self) -> pd.DataFrame:
        """A row for each signal and level, with the asymptotic limits."""
        return self.tables["exclusion_limits"]


@dataclass(frozen=True)
class FitResult(Result):
    """What `fit` returns.

    Its `plot` takes the `kind` "postfit", "prefit", "yields", "correlations" or "pulls".
    """

    form = "fit"

    @property
    def values(self) -> pd.Series:
        """The best-fit value of each parameter, as a Series."""
        return self.tables["fits"].set_index("parameter")["value"]

    @property
    def errors(self) -> pd.Series:
        """From the curvature of ℓ. NaN for a parameter that is held, on a bound or unmeasured."""
        return self.tables["fits"].set_index("parameter")["error"]

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of the parameters, as a DataFrame."""
        return self._matrix("covariance")

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlation matrix of the parameters, as a DataFrame."""
        return self._matrix("correlation")

    @property
    def yields(self) -> pd.DataFrame:
        """A row for each channel and sample, and each channel's `total`."""
        return self.tables["yields"]

    @property
    def spectra(self) -> pd.DataFrame:
        """A row for each bin: the data, and the prediction before and after the fit."""
        table = self.tables["fitted_spectra"]
        before, after = (table[table["stage"] == stage] for stage in ("prefit", "postfit"))
        columns = {
            stage + end: rows[f"expected{end}"].to_numpy()
            for stage, rows in (("prefit", before), ("postfit", after))
            for end in ("", "_err")
        }
        bins = after[["channel", "low", "high", "observed", "error"]].reset_index(drop=True)
        return bins.assign(**columns)

    def _matrix(self, column: str) -> pd.DataFrame:
        names = list(self.tables["fits"]["parameter"])
        return pd.DataFrame(np.stack(self.tables["fits"][column]), names, names)

    def __repr__(self) -> str:
        return repr(pd.DataFrame({"value": self.values, "error": self.errors}))


@dataclass(frozen=True)
class ImpactsResult(Result):
    """What `impacts` returns: how much each nuisance matters to one parameter."""

    form = "impacts"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each nuisance, largest first: its `pull`, and the shifts `up` and `down`."""
        return self.tables["impacts"].set_index("parameter")

    @property
    def breakdown(self) -> pd.Series:
        """The parameter's `total`, `statistical` and `systematic` error, and each group's."""
        return self.tables["breakdowns"].set_index("source")["error"]

    def __repr__(self) -> str:
        return f"{self.table[['pull', 'pull_err', 'up', 'down']]}\n\n{self.breakdown.to_string()}"


@dataclass(frozen=True)
class ToyStudyResult(Result):
    """What `toy_study` returns. `toy(index)` gives one toy again, with its data and both fits."""

    toy: Callable[[int], SingleToy]
    form = "toy_study"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each toy, with its `lambda`, and `fitted:<name>` for each parameter."""
        return self.tables["toy_studies"]

    @property
    def biases(self) -> pd.DataFrame:
        """By parameter: the bias and spread of the fitted values, and their pulls."""
        return self.tables["biases"].set_index("parameter")

    def __repr__(self) -> str:
        return repr(self.biases)


def with_figure(result: Row, form: str, tables: Tables) -> Row:
    """A Series or a table that `plot` can draw. pandas keeps only plain values in `attrs`."""
    kept = {name: (table.to_dict("list"), dict(table.attrs)) for name, table in tables.items()}
    result.attrs = result.attrs | {"figure": (form, kept)}
    return result


def plot(
    result: Result | pd.Series | pd.DataFrame,
    labels: Labelling | None = None,
    ax: "Axes | Sequence[Axes] | None" = None,
    *,
    kind: str | None = None,
    name: str | None = None,
    color: str | None = None,
    style: Styles = (),
    experiment: str | None = None,
) -> "Figure":
    """Returns the figure of any question's result.

    labels: By parameter, a text or {"latex": ...}.
    ax: Your own axes to draw on. They take the place of the figure's first panels.
    kind: Which figure, if the result has several.
    name, color: On your own axes they set this result apart from others, in the legend too.
    style: The name of a style of Matplotlib's or mplhep's, a dictionary of settings, or a list.
    experiment: A label above the first panel, such as "ATLAS Preliminary".
    """
    with collecting_rarely():
        from profilefc.catalogue.drawings import DRAWINGS
        from profilefc.figures.finishing import finished
        from profilefc.figures.style import Labels, Look

    form, tables = (result.form, result.tables) if isinstance(result, Result) else _kept(result)
    figures = {k: f for k, f in FORMS[form].figures.items() if set(f.tables) <= tables.keys()}
    if (kind := kind or next(iter(figures))) not in figures:
        raise InputError(f"kind: '{kind}' is not known. {suggestion(kind, figures)}")
    given = validate(dict[str, Label], as_builtins(labels or {}), lambda _: "labels")
    settings = style_settings(validate(Style, as_builtins(style), lambda _: "style"))
    look = Look(settings, [] if ax is None else list(np.ravel(np.array(ax, dtype=object))))
    shown = [tables[folder] for folder in figures[kind].tables]
    draw = partial(DRAWINGS[figures[kind].draw], *shown, labels=Labels(given))
    return finished(draw, shown[0].attrs, look, experiment, color, name)


def _kept(result: Any) -> tuple[str, Tables]:
    if "figure" not in getattr(result, "attrs", {}):
        raise InputError("plot needs the result of a question, as it was returned")
    (form, kept), tables = result.attrs["figure"], {}
    for folder, (columns, about) in kept.items():
        tables[folder] = pd.DataFrame(columns)
        tables[folder].attrs = about
    return form, tables
