"""The steps that turn the shards' tables into results. They need not fit, and need not throw."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from profilefc.analysis.validation import adapter
from profilefc.catalogue.asking import labelled
from profilefc.construction.toys.throwing import Toys, ToySet, throw
from profilefc.pipeline.steps.inputs import Inputs
from profilefc.pipeline.steps.job import Job
from profilefc.questions.common.auditing import Audited
from profilefc.questions.common.tables import warn
from profilefc.questions.coverage import CoverageCheck
from profilefc.questions.question import Tables
from profilefc.questions.test.answer import HypothesisTest
from profilefc.store.tables import opened, read_table, write_table


class Answering:
    """One question, with all that was fitted and thrown for it."""

    def __init__(
        self, job: Job, files: Mapping[str, Any], part: str, name: str, given: dict[str, Any]
    ) -> None:
        self.job, self.name, self.thrown = job, name, 0
        self.inputs = Inputs(job, files, part, [name])
        self.asked, self.supply = self.inputs.asked(name, given), self.inputs.supply(self._throw)

    def answer(self) -> None:
        self._finish(self.asked.evaluate(self.inputs.trials(self.name), self.supply))

    def scan_berger_boos(self) -> None:
        nodes = self._test.scan_berger_boos(self.inputs.trials(self.name), self.supply)
        self._write(labelled(self.asked, {"berger_boos": nodes}))

    def compute_cls(self) -> None:
        ratio = self._test.compute_cls(self.inputs.trials(self.name), self.supply)
        self._write(labelled(self.asked, {"cls": ratio}))

    def answer_test(self) -> None:
        steps = {path.parent.name: read_table(path) for path in self.inputs.paths("steps")}
        self._finish(self._test.combine(self.inputs.trials(self.name), self.supply, steps))

    def answer_coverage(self) -> None:
        assert isinstance(self.asked, CoverageCheck)
        outcomes = pd.concat(map(read_table, self.inputs.paths("experiments")), ignore_index=True)
        self._finish(self.asked.count_covered(outcomes))

    def _finish(self, tables: Any) -> None:
        """Adds what the shards' audits have found."""
        audited = Audited()
        for path in (*self.inputs.paths("toys"), *self.inputs.paths("experiments")):
            with opened(path) as (_, about):
                own = [record for record in about.get("audits", ()) if record[0] == self.name]
            for _, found, texts in own:
                audited += adapter(Audited).validate_python(found)
                for text in texts:
                    warn(text)
        self._write(labelled(self.asked, tables._asdict(), audited))

    @property
    def _test(self) -> HypothesisTest:
        assert isinstance(self.asked, HypothesisTest)
        return self.asked

    def _throw(self, toys: ToySet, first: int, stop: int) -> Toys:
        """Only what a damaged shard has lost."""
        self.thrown += stop - first
        return throw(self.inputs.family, toys, first, stop)

    def _write(self, tables: Tables) -> None:
        about = self.job.about | {"toys_thrown": self.thrown}
        for folder, table in tables.items():
            write_table(self.job.layout.table(folder, self.name), table, about | table.attrs)
