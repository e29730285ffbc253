"""Checking a whole analysis against its model, and estimating its cost."""

from collections.abc import Iterator

from profilefc.construction import questions
from profilefc.construction.checks import check_question
from profilefc.construction.experiment import Experiment
from profilefc.errors import located
from profilefc.fitting.binned import BinnedModel
from profilefc.models.build import build_model
from profilefc.models.nova.release_files import download
from profilefc.pipeline.estimate import describe_cost
from profilefc.pipeline.run import Run
from profilefc.reading.documents import read_yaml
from profilefc.store.plans import distinct


def checked_model(run: Run) -> BinnedModel:
    """The analysis's model, once every question has been found to make sense for it."""
    if run.release and run.downloads:
        download(run.release)
    document = read_yaml(run.config.analysis_file)
    with located(f"{document.place(['model'])}: model"):
        model = build_model(run.analysis.model, run.release)
    with located(f"{document.place(['labels'])}: labels"):
        for name in run.analysis.labels:
            model.index(name)
    for part in run.parts:
        for name, question in run.questions(part).items():
            with located(f"{document.place([part, name])}: {part}.{name}"):
                check_question(model, question)
    return model


def check_and_estimate(run: Run) -> Iterator[str]:
    model = checked_model(run)
    size = f"bins: {model.n_bins}, parameters: {len(model.parameters)}"
    yield f"{run.config.analysis_file} is valid ({size})."
    experiment, toy_sets = Experiment(model, model.best_fit().values), []
    for part in run.parts:
        for name, spec in run.questions(part).items():
            trials = questions.plan(experiment, name, spec, run.config.seed)
            toy_sets += distinct(toys for trial in trials for toys in trial.toy_sets())
    cost = describe_cost(model, toy_sets, sum(toys.count for toys in toy_sets))
    yield f"Estimate: {cost}. Refining an interval's edges adds a few points for each."
