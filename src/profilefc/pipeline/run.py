"""One run of the workflow, as the Snakefile sees it: its files, parameters and job sizes."""

import math
from functools import cached_property
from pathlib import Path
from typing import Any

from profilefc import bundle
from profilefc.analysis import load_analysis
from profilefc.digests import MODEL_CODE, TOY_CODE, code_digest, digest, files_digest
from profilefc.errors import InputError
from profilefc.models.nova import release_files
from profilefc.pipeline.catalogue import DCP_SCANS, figures_of
from profilefc.pipeline.config import load_config
from profilefc.pipeline.layout import DOWNLOADS, FORMATS, RESULTS, Layout, kind_of
from profilefc.specs.models import NovaSpec, files_in
from profilefc.specs.questions import PARTS, Question

FEW_SHARDS, FEW_TOYS = 4, 100_000  # a small part is still split, so that it fills a few cores
MOST_SHARDS = 10_000
_STATISTICS = (*TOY_CODE, "construction", "specs", "store", "levels.py")
CODE = {
    "model": (*MODEL_CODE, "store", "pipeline/fitting.py"),
    "questions": (*_STATISTICS, "pipeline/questions.py"),
    "studies": (*_STATISTICS, "studies"),
    "figures": ("figures", "numerals.py", "pipeline/drawing.py"),
    "summary": (
        "pipeline/summary.py",
        "pipeline/overview.py",
        "pipeline/official.py",
        "numerals.py",
    ),
}


class Run:
    def __init__(self, given: dict[str, Any]) -> None:
        self.config = load_config(given)
        self.analysis = load_analysis(self.config.analysis_file, self.config.preset)
        self.layout = Layout(RESULTS / self.analysis.name)
        self.parts = [part for part in PARTS if getattr(self.analysis, part)]
        self.kinds = {
            kind_of(q): part for part in self.parts for q in self.questions(part).values()
        }
        self.studies = {name: s.model_dump() for name, s in self.analysis.studies if s}
        self.is_nova = isinstance(self.analysis.model, NovaSpec)
        self.release = self._release_folder()
        self.figures = figures_of(self.analysis, self.compares_with_nova)

    def code(self, stage: str) -> str:
        """As a rule's parameter, this reruns the rule when the stage's source changes."""
        return code_digest(*CODE[stage])

    @property
    def study_origin(self) -> dict[str, Any]:
        """What a stored file says made it. The studies know no model and no data."""
        origin = {"analysis": self.analysis.name, "preset": self.config.preset}
        return origin | {"seed": self.config.seed, "results": str(self.layout.root)}

    @property
    def origin(self) -> dict[str, Any]:
        simulated = self.is_nova and not self.release
        model = {"model": self.analysis.model.kind, "model_digest": self.model_digest}
        return self.study_origin | model | {"simulated": simulated}

    @property
    def downloads(self) -> bool:
        return self.release == DOWNLOADS

    @cached_property
    def model_digest(self) -> str:
        """Of the model's settings and of what its files hold."""
        spec, files = self.analysis.model, list(files_in(self.analysis.model))
        if isinstance(spec, NovaSpec) and not spec.systematics:
            files.append(bundle.NOVA_SYSTEMATICS)
        if self.release and not self.downloads:
            files += [self.release / release_files.DATA, self.release / release_files.PREDICTIONS]
        return digest(repr(spec), files_digest(files), bool(self.release))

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
    def compares_with_nova(self) -> bool:
        names = [release_files.CURVES, *release_files.CONTOURS.values()]
        if not self.release or not self.analysis.scans.keys() >= set(DCP_SCANS):
            return False
        return self.downloads or all((self.release / name).is_file() for name in names)

    def questions(self, part: str) -> dict[str, Question]:
        return getattr(self.analysis, part)

    def names(self, kind: str) -> list[str]:
        return [n for p in self.parts for n, q in self.questions(p).items() if kind_of(q) == kind]

    def planned(self, part: str) -> dict[str, Any]:
        """The part's questions, without what cannot change where toys are thrown."""
        later = {"levels", "refine", "title"}
        return {name: q.model_dump(exclude=later) for name, q in self.questions(part).items()}

    def n_shards(self, part: str) -> int:
        """Fixed before any fit, so that the DAG is static."""
        toys = self.analysis.most_toys_in(part)
        few = min(FEW_SHARDS, toys // FEW_TOYS)
        return min(max(math.ceil(toys / self.config.shard_size), few, 1), MOST_SHARDS)

    def shards(self, part: str) -> list[Path]:
        return [self.layout.receipt(part, f"shard-{k}") for k in range(self.n_shards(part))]

    def figures_in(self, group: str) -> dict[str, list[Any]]:
        return {name: [e.draw, e.tables] for name, e in self.figures.items() if e.group == group}

    def figure_tables(self, group: str) -> list[Path]:
        names = {table for _, tables in self.figures_in(group).values() for table in tables}
        return [self.layout.table(name) for name in sorted(names)]

    @cached_property
    def summary_inputs(self) -> list[Path]:
        layout = self.layout
        files = [layout.table("best_fit"), *(layout.table("studies", s) for s in self.studies)]
        files += [layout.table("official")] if self.compares_with_nova else []
        for part in self.parts:
            files += [layout.table("plans", f"{part}_work"), *self.shards(part)]
            for name, question in self.questions(part).items():
                files += [*layout.tables(name, question), layout.receipt(part, f"answer-{name}")]
        return files

    @cached_property
    def outputs(self) -> list[Path]:
        layout = self.layout
        figures = [layout.figure(name, suffix) for name in self.figures for suffix in FORMATS]
        plans = [layout.table("plans", part) for part in self.parts]
        tables = [layout.table("model"), layout.table("spectra"), *plans, *self.summary_inputs]
        return [*tables, *figures, self.stamp, layout.summary, layout.overview]

    def _release_folder(self) -> Path | None:
        release = self.config.release
        if not self.is_nova or release.lower() == "none":
            return None
        if release == "download":
            return DOWNLOADS
        folder = Path(release).expanduser().absolute()
        for name in (release_files.DATA, release_files.PREDICTIONS):
            if not (folder / name).is_file():
                raise InputError(
                    f"config: release: {folder} has no {name}. Give none, download, or a folder "
                    f"with the release from {release_files.HOME}"
                )
        return folder
