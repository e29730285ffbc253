"""The studies that need no model and no data."""

from collections.abc import Callable
from typing import Annotated, Any

import pandas as pd
from pydantic import BeforeValidator, SerializeAsAny

from profilefc.analysis.model_spec import Study
from profilefc.paper.studies.background import background_study
from profilefc.paper.studies.cyclic import cyclic_study
from profilefc.paper.studies.specs import Studies
from profilefc.questions.question import Share

# Each takes its section of the analysis file, a seed, and a share of its points.
STUDIES: dict[str, Callable[[Any, int, Share], pd.DataFrame]] = {
    "cyclic": cyclic_study,
    "background": background_study,
}


def _listed(given: Any) -> dict[str, Study]:
    return {name: study for name, study in Studies.model_validate(given) if study}


AnyStudies = Annotated[dict[str, SerializeAsAny[Study]], BeforeValidator(_listed)]
