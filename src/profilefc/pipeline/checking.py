"""Checking a whole analysis against its model."""

from pathlib import Path

from profilefc.analysis import Analysis
from profilefc.construction.checks import check_question
from profilefc.errors import located
from profilefc.fitting.binned import BinnedModel
from profilefc.models.build import build_model
from profilefc.reading.documents import read_yaml
from profilefc.specs.questions import PARTS


def checked_model(analysis: Analysis, file: Path, release: Path | None) -> BinnedModel:
    """The analysis's model, once every question has been found to make sense for it."""
    document = read_yaml(file)
    with located(f"{document.place(['model'])}: model"):
        model = build_model(analysis.model, release)
    with located(f"{document.place(['labels'])}: labels"):
        for name in analysis.labels:
            model.index(name)
    for part in PARTS:
        for name, question in getattr(analysis, part).items():
            with located(f"{document.place([part, name])}: {part}.{name}"):
                check_question(model, question)
    return model
