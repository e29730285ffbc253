"""The results of a scan or a grid as a notebook shows them, in the words that end a run."""

import base64
from collections.abc import Mapping
from html import escape

import pandas as pd

from profilefc.catalogue.asking import summaries
from profilefc.pipeline.terminal import closing
from profilefc.store.documents import plain


def scan_rows(tables: Mapping[str, pd.DataFrame]) -> list[tuple[str, str]]:
    """What each interval, expected limit and contour is, and its value."""
    summary = plain(summaries({folder: {"": table} for folder, table in tables.items()}))
    kinds = closing.intervals, closing.expected_limits, closing.contours, closing.exclusions
    return [row[1:] for kind in kinds for row in kind(summary)]


def as_text(tables: Mapping[str, pd.DataFrame]) -> str:
    rows = scan_rows(tables)
    width = max(len(what) for what, _ in rows)
    return "\n".join([_title(tables), *(f"  {what:{width}}   {value}" for what, value in rows)])


def as_html(tables: Mapping[str, pd.DataFrame], png: bytes) -> str:
    """The two classes keep MathJax from reading dollar signs in a user's names."""
    cell, title = '<td style="text-align: left">', escape(_title(tables))
    rows = "".join(
        f"<tr>{cell}{escape(what)}</td>{cell}{escape(value)}</td></tr>"
        for what, value in scan_rows(tables)
    )
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{title}</b><table>{rows}</table>'
        f'<img alt="{title}" src="data:image/png;base64,{base64.b64encode(png).decode()}"></div>'
    )


def _title(tables: Mapping[str, pd.DataFrame]) -> str:
    about = next(iter(tables.values())).attrs
    simulated = ", on simulated data" if about["simulated"] else ""
    simulated = ", on Asimov data" if "asimov" in about else simulated
    if "exclusions" in tables:
        return f"Grid of signals in {' and '.join(about['question']['axes'])}{simulated}"
    return f"Scan of {' and '.join(about['question']['grid'])}{simulated}"
