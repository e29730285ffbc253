"""What a grid of signals adds to summary.json."""

from typing import Any

import pandas as pd

from profilefc.questions.exclusion.columns import LINES, OF_LINE
from profilefc.questions.exclusion.keys import axis_along
from profilefc.questions.exclusion.surfaces import joint_source
from profilefc.questions.question import Tables


def summarise_exclusion(tables: Tables) -> dict[str, Any]:
    table, spec = tables["exclusions"], tables["exclusions"].attrs["question"]
    lines = {
        level: {
            method: {line: _line(tables, spec["axes"], method, level, line) for line in LINES}
            for method in dict.fromkeys([*spec["method"], "wilks"])
        }
        for level in spec["levels"]
    }
    found = {
        "parameter": spec["parameter"],
        "axes": spec["axes"],
        "ranges_along": spec["axes"][axis_along(spec["points"])],
        "points": table.to_dict("records"),
        "contours": lines,
    }
    return {"exclusions": found}


def _line(tables: Tables, axes: list[str], *keys: str) -> dict[str, Any]:
    def own(folder: str) -> pd.DataFrame:
        table = tables[f"exclusion_{folder}"]
        return table[(table[list(OF_LINE)] == list(keys)).all(axis=1)].drop(columns=list(OF_LINE))

    contour, area = own("contours"), own("areas")
    excluded = area if len(area) else contour
    return {
        "source": joint_source(contour["source"]) if len(contour) else None,
        "pieces": contour["piece"].nunique(),
        "extent": {name: [excluded[name].min(), excluded[name].max()] for name in axes}
        if len(excluded)
        else None,
        "open_at": contour.loc[contour["is_open"].astype(bool), axes].to_numpy().tolist(),
        "ranges": own("ranges").to_dict("records"),
    }
