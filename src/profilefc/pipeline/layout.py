"""Where the results of one analysis are."""

from dataclasses import dataclass
from pathlib import Path

from profilefc.specs.questions import Coverage, Question, Scan, Test

RESULTS = Path("results")
DOWNLOADS = RESULTS / ".nova2020"
FORMATS = ("png", "pdf")

TABLES = {
    "curve": ("scans", "refinements", "intervals", "curves", "jumps"),
    "map": ("scans", "contours", "surfaces"),
    "test": ("tests", "distributions", "berger_boos"),
    "coverage": ("coverage",),
    "tails": ("tails",),
}


def kind_of(question: Question) -> str:
    """The key of its tables in TABLES."""
    match question:
        case Scan():
            return "curve" if len(question.grid) == 1 else "map"
        case Test():
            return "test"
    return "coverage" if isinstance(question, Coverage) else "tails"


@dataclass(frozen=True)
class Layout:
    root: Path

    def table(self, *parts: str) -> Path:
        return self.root / f"{'/'.join(parts)}.parquet"

    def tables(self, name: str, question: Question) -> list[Path]:
        return [self.table(folder, name) for folder in TABLES[kind_of(question)]]

    def receipt(self, part: str, job: str) -> Path:
        return self.root / "receipts" / part / f"{job}.json"

    def figure(self, name: str, suffix: str) -> Path:
        return self.root / "figures" / f"{name}.{suffix}"

    def log(self, name: str) -> Path:
        return self.root / "logs" / f"{name}.log"

    @property
    def toys(self) -> Path:
        return self.root / "toys"

    @property
    def summary(self) -> Path:
        return self.root / "summary.json"

    @property
    def overview(self) -> Path:
        return self.root / "overview.rst"
