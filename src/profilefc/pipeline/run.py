"""One run of the workflow, as the Snakefile sees it: its files, parameters and job sizes."""

import math
from functools import cached_property
from pathlib import Path
from typing import Any

from profilefc.analysis.ignored import ignored_options
from profilefc.catalogue.analysis import load_analysis
from profilefc.catalogue.figures import figures_of
from profilefc.catalogue.questions import PARTS
from profilefc.pipeline.config import load_config
from profilefc.pipeline.layout import FORMATS, RESULTS, Layout
from profilefc.pipeline.sharding import STUDY_POINTS_PER_JOB, Sharding
from profilefc.questions.question import Question
from profilefc.support.digests import code_digest, digest, files_digest, imported_by

_FITS = ("jit", "fitting", "core", "models", "analysis", "store")
_STEPS = ("inputs", "profiles", "toys", "answers")
_STATISTICS = (*_FITS, "construction", "questions", "catalogue/asking.py")
# The source that each stage depends on. What a rerun costs is kept low by the cache of toys.
CODE = {
    "model": (*_FITS, "readers", "pipeline/steps/model.py"),
    "questions": (*_STATISTICS, *(f"pipeline/steps/{name}.py" for name in _STEPS)),
    "studies": (*_STATISTICS, "*/studies"),
    "figures": (
        "catalogue/drawings.py",
        "figures",
        "*/figures",
        "support/numerals.py",
        "pipeline/steps/drawing.py",
    ),
    "summary": (
        "pipeline/steps/summary.py",
        "pipeline/steps/overview.py",
        "pipeline/terminal/closing.py",
        "questions",
        "*/comparison.py",
        "publication/methods.py",
        "core",
    ),
}


class Run:
    def __init__(self, given: dict[str, Any]) -> None:
        self.config = load_config(given)
        self.analysis = load_analysis(
            self.config.analysis_file, self.config.preset, self.config.release
        )
        self.layout = Layout(RESULTS / self.analysis.name)
        self.parts = [part for part in PARTS if getattr(self.analysis, part)]
        # Each experiment of a check of coverage plans its own toys.
        self.planned_parts = [part for part in self.parts if part != "coverage"]
        sizes = self.config.shard_size, self.analysis.model.seconds_per_toy
        self.sharding = {part: Sharding(self.questions(part), *sizes) for part in self.parts}
        self.studies = {name: study.model_dump() for name, study in self.analysis.studies.items()}
        self.figures = figures_of(self.analysis, bool(self.compared_scans))

    def code(self, stage: str) -> str:
        """As a rule's parameter, this reruns the rule when the stage's source changes."""
        own = imported_by(*self.analysis.model.modules()) if stage == "model" else []
        return code_digest(*CODE[stage], *own)

    @property
    def study_origin(self) -> dict[str, Any]:
        """What a stored file says made it. The studies know no model and no data."""
        origin = {"analysis": self.analysis.name, "preset": self.config.preset}
        return origin | {"seed": self.config.seed, "results": str(self.layout.root)}

    @property
    def origin(self) -> dict[str, Any]:
        simulated = bool(self.analysis.model.simulated)
        model = {"model": self.analysis.model.kind, "model_digest": self.model_digest}
        asimov = {"asimov": truth} if (truth := self.analysis.model.asimov) else {}
        return self.study_origin | model | {"simulated": simulated} | asimov

    @property
    def model_section(self) -> dict[str, Any]:
        return self.analysis.model.model_dump(mode="json", exclude_unset=True)

    @property
    def signal_sections(self) -> dict[str, dict[str, Any]]:
        signals = self.analysis.signals.items()
        return {name: spec.model_dump(mode="json", exclude_unset=True) for name, spec in signals}

    @cached_property
    def model_digest(self) -> str:
        """Of the settings of the model and of any grid's signals, and of what their files hold."""
        specs = [self.analysis.model, *self.analysis.signals.values()]
        text, files = "".join(map(repr, specs)), [file for spec in specs for file in spec.files()]
        files = list(dict.fromkeys(files))
        for file in files:  # so that it is the same in any folder
            text = text.replace(repr(file), file.name)
        return digest(text, files_digest(files))

    @property
    def stamp(self) -> Path:
        """Its name changes with the settings, so that their results never mix."""
        planned = {part: self.planned(part) for part in self.parts}
        return self.layout.root / "receipts" / "settings" / digest(self.origin, planned)

    @property
    def witness(self) -> Path:
        """Lost with Snakemake's records of what made each result. Then all but toys is redone."""
        return Path(".snakemake") / "profilefc" / self.analysis.name

    @cached_property
    def compared_scans(self) -> tuple[str, ...]:
        """Those that are set beside the experiment's own results: all that it has, or none."""
        names = () if self.analysis.model.asimov else self.analysis.model.compared_scans
        return names if self.analysis.scans.keys() >= set(names) else ()

    def questions(self, part: str) -> dict[str, Question]:
        return getattr(self.analysis, part)

    @property
    def ignored_options(self) -> list[str]:
        asked = {f"{p}.{name}": q for p in self.parts for name, q in self.questions(p).items()}
        return list(ignored_options(asked, self.analysis))

    def names(self, form: str) -> list[str]:
        return [n for p in self.parts for n, q in self.questions(p).items() if q.form == form]

    def planned(self, part: str) -> dict[str, Any]:
        """The part's questions, without what cannot change where toys are thrown."""
        return {name: q.model_dump(exclude=q.unplanned) for name, q in self.questions(part).items()}

    def profiling(self, part: str, shard: int) -> list[Any]:
        """For each share of one job: its question's name and keys, and which share it is."""
        hand, planned = self.sharding[part].profiles[shard], self.planned(part)
        return [[name, planned[name], number, total] for name, number, total in hand]

    def refining(self, part: str, round_number: int, shard: int) -> list[Any]:
        hand, own = self.sharding[part].rounds[round_number][shard], self.questions(part)
        return [[name, own[name].model_dump(), number, total] for name, number, total in hand]

    def simulating(self, name: str, shard: int) -> list[Any]:
        total = self.sharding["coverage"].experiments(name)
        return [[name, self.planned("coverage")[name], shard, total]]

    def profile_shards(self, part: str) -> list[Path]:
        count = len(self.sharding[part].profiles)
        return [self.layout.shard(part, "profiles", k) for k in range(count)]

    def inputs(self, part: str, before: float = math.inf) -> dict[str, Any]:
        """The plan, and all fits and toys from before this round of refine_edges."""
        layout, sharding = self.layout, self.sharding[part]
        earlier = [
            (n, k) for n, hands in sharding.rounds.items() if n < before for k in range(len(hands))
        ]
        return self.fitted | {
            "plan": layout.table("plans", part),
            "profiles": [layout.table("profiles", part)]
            + [layout.shard(part, f"round{n}-profiles", k) for n, k in earlier],
            "toys": [layout.shard(part, "toys", k) for k in range(sharding.toys)]
            + [layout.shard(part, f"round{n}-toys", k) for n, k in earlier],
        }

    @property
    def fitted(self) -> dict[str, Any]:
        names = ["model", "best_fit", *(["signals"] if self.analysis.signals else [])]
        return {name: self.layout.table(name) for name in names}

    def experiments(self, name: str) -> list[Path]:
        """The shards of a check of coverage."""
        count = self.sharding["coverage"].experiments(name)
        return [self.layout.shard("coverage", name, k) for k in range(count)]

    def study_shards(self, name: str) -> list[Path]:
        count = math.ceil(len(self.analysis.studies[name].points) / STUDY_POINTS_PER_JOB)
        return [self.layout.shard("studies", name, k) for k in range(max(count, 1))]

    def figures_in(self, group: str) -> dict[str, list[Any]]:
        return {name: list(e.drawing) for name, e in self.figures.items() if e.group == group}

    def figure_tables(self, group: str) -> list[Path]:
        names = {table for _, tables in self.figures_in(group).values() for table in tables}
        return [self.layout.table(name) for name in sorted(names)]

    @cached_property
    def summary_inputs(self) -> list[Path]:
        layout = self.layout
        files = [layout.table("best_fit"), *(layout.table("studies", s) for s in self.studies)]
        files += [layout.table("official")] if self.compared_scans else []
        files += [layout.table("signals")] if self.analysis.signals else []
        for part in self.parts:
            files += [layout.table("plans", f"{part}_work")] if part in self.planned_parts else []
            for name, question in self.questions(part).items():
                files += layout.tables(name, question)
        return files

    @cached_property
    def outputs(self) -> list[Path]:
        layout = self.layout
        figures = [layout.figure(name, suffix) for name in self.figures for suffix in FORMATS]
        tables = [layout.table("model"), layout.table("spectra"), *self.summary_inputs]
        for inputs, part in ((self.inputs(part), part) for part in self.planned_parts):
            tables += [
                inputs["plan"],
                *self.profile_shards(part),
                *inputs["profiles"],
                *inputs["toys"],
            ]
        tables += [shard for name in self.analysis.coverage for shard in self.experiments(name)]
        tables += [shard for name in self.studies for shard in self.study_shards(name)]
        return [*tables, *figures, self.stamp, layout.summary, layout.methods, layout.overview]
