"""`kind: nova`: its keys, and the figures and comparisons that come with it."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
from pydantic import ValidationInfo, model_validator

from profilefc.analysis.fields import File
from profilefc.analysis.model_spec import Drawing, ModelSpec, Published
from profilefc.models.stack.breakdown import SampleShares
from profilefc.paper.comparison import official_results
from profilefc.paper.nova import release_files
from profilefc.paper.nova.exposure import REAL_EXPOSURE, Exposure
from profilefc.paper.nova.kernel import NovaTables
from profilefc.support import bundle

if TYPE_CHECKING:
    from profilefc.core.model import Model

NOVA_SYSTEMATICS = bundle.EXAMPLES / "nova_systematics.yaml"
DOWNLOADS = Path("results") / ".nova2020"
SIMULATED = "simulated: expected counts at NOvA's published best fit, not NOvA's data"
DCP_SCANS = ("dcp_NO_UO", "dcp_NO_LO", "dcp_IO_UO", "dcp_IO_LO")
LABELS = {
    "ssth23": r"$\sin^2\theta_{23}$",
    "dm32": r"$\Delta m^2_{32}$ ($10^{-3}$ eV$^2$)",
    "dcp": r"$\delta_\mathrm{CP}$ / $\pi$",
    "ss2th13": r"$\sin^2 2\theta_{13}$",
    "jarlskog": "Jarlskog invariant $J$",
    "energy": "Reconstructed energy (GeV)",
}
# From arXiv:2207.14353 and Phys. Rev. D 106, 032004.
PUBLISHED = (
    Published("Best fit: sin²θ23", ("best_fit", "ssth23"), "0.568"),
    Published("Best fit: Δm²32 (10⁻³ eV²)", ("best_fit", "dm32"), "2.41"),
    Published("Best fit: δCP (π)", ("best_fit", "dcp"), "0.82"),
    Published("Inverted ordering: p", ("tests", "IO", "p"), "0.30"),
    Published(
        "Inverted ordering: two-sided significance (σ)", ("tests", "IO", "significance"), "1.0"
    ),
    Published("Inverted ordering: CLs", ("tests", "IO", "cls"), "0.620"),
    Published("Largest p in Figure 14", ("tests", "IO", "p_largest_fixed"), "0.151"),
    Published("Strict Berger–Boos p", ("tests", "IO", "p_berger_boos"), "not given"),
)
_CURVES = [f"curves/{scan}" for scan in DCP_SCANS]
_MAP = ["contours/dm32_ssth23_NO", "surfaces/dm32_ssth23_NO", "best_fit"]
_JUMPS = [f"{f}/{scan}" for scan in DCP_SCANS for f in ("jumps", "curves", "scans", "refinements")]
_TAILS = ["tails/dcp", "tails/ssth23", "tails/dm32"]
_CONTOURS = ["contours/ssth23_dcp_NO", "contours/ssth23_dcp_IO"]
FIGURES = {
    "spectra": Drawing("beam_spectra", ["spectra"]),
    "fig09_significance": Drawing("fig09_significance", [*_MAP, *_CURVES]),
    "fig10_coverage": Drawing("coverage", ["coverage/best_fit", "coverage/dcp0"]),
    "fig11_discontinuity": Drawing("fig11_discontinuity", _JUMPS),
    "fig12_correction_size": Drawing("tails", _TAILS),
    "fig13_cls": Drawing("fig13_cls", ["distributions/IO", "tests/IO"]),
    "fig14_berger_boos": Drawing("berger_boos", ["berger_boos/IO", "tests/IO"]),
    "comparison_dcp": Drawing("comparison_dcp", ["official", *_CURVES]),
    "comparison_contours": Drawing("comparison_contours", ["official", *_CONTOURS]),
}


class NovaSpec(ModelSpec):
    seconds_per_toy = 1e-3
    stored_tables, stored_breakdown = NovaTables, SampleShares
    axis_labels = LABELS
    figures = FIGURES
    published = PUBLISHED
    caveat = "NOvA's systematics are not public, and are approximated here."

    systematics: File | None = None
    release: str | None = None  # `download`, or a folder
    exposure: Exposure = REAL_EXPOSURE

    @model_validator(mode="before")
    @classmethod
    def _find_release(cls, given: Any, info: ValidationInfo) -> Any:
        """The run's `release` setting goes before the section's own."""
        context = info.context or {}
        for release, base in (
            (context.get("release"), Path()),
            (given.get("release"), context.get("folder", Path())),
        ):
            if str(release).lower() != "none":
                found = release if release == "download" else _folder(base, str(release))
                return given | {"release": found}
        return given | {"release": None}

    @model_validator(mode="after")
    def _real_data_have_the_real_exposure(self) -> Self:
        if self.release and not (self.exposure.is_real or self.asimov):
            raise ValueError(
                f"exposure: NOvA's data cannot be rescaled to {self.exposure.describe()}. Add "
                "simulated data to this section, as in asimov: {ssth23: 0.57, dm32: 2.41, "
                "dcp: 0.82}, or run with the release none"
            )
        return self

    @property
    def folder(self) -> Path | None:
        if self.release is None:
            return None
        return DOWNLOADS if self.release == "download" else Path(self.release)

    def build(self) -> "Model":
        from profilefc.paper.nova.model import nova_model

        if self.release == "download":
            release_files.download(DOWNLOADS)
        return nova_model(self.systematics or NOVA_SYSTEMATICS, self.folder, self.exposure)

    def files(self) -> list[Path]:
        files = [self.systematics or NOVA_SYSTEMATICS]
        if self.folder and self.release != "download":
            files += [self.folder / release_files.DATA, self.folder / release_files.PREDICTIONS]
        return files

    @property
    def simulated(self) -> str:
        text = super().simulated or ("" if self.release else SIMULATED)
        return text if self.exposure.is_real else f"{text} (at {self.exposure.describe()})"

    @property
    def compared_scans(self) -> tuple[str, ...]:
        names = [release_files.CURVES, *release_files.CONTOURS.values()]
        at_hand = self.folder and all((self.folder / name).is_file() for name in names)
        return DCP_SCANS if at_hand or self.release == "download" else ()

    def compare(self, scans: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        assert self.folder
        return official_results(self.folder, scans)


def _folder(base: Path, release: str) -> str:
    folder = (base / Path(release).expanduser()).absolute()
    for name in (release_files.DATA, release_files.PREDICTIONS):
        if not (folder / name).is_file():
            raise ValueError(
                f"release: {folder} has no {name}. Give none, download, or a folder with the "
                f"release from {release_files.HOME}"
            )
    return str(folder)
