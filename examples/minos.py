"""MINOS+'s search for a sterile neutrino (Phys. Rev. Lett. 122, 091803), from its data release.

python examples/minos.py <dataRelease.root> [toys per point]
"""

import itertools
import sys
from typing import Any

import numpy as np
import uproot
from matplotlib import pyplot as plt
from scipy.linalg import block_diag
from tqdm import tqdm

import profilefc as pfc

SAMPLES = ("FDCC", "NDCC", "FDNC", "NDNC")  # far and near detector; charged and neutral current
E, MU, TAU, STERILE = range(4)
FLAVOURS = {"NuMu": (MU, MU), "BeamNue": (E, E), "AppNue": (MU, E), "AppNuTau": (MU, TAU)}
THETA12, THETA13, DM21 = 0.554076, 0.149116, 7.54e-5
PHASE = 2 * 1.26693  # for each eV² of Δm² and km/GeV of L/E
S24, DM41 = np.geomspace(1e-3, 0.3, 8), np.geomspace(0.01, 100, 29)  # of the map
PARAMETERS = [
    pfc.Parameter.bounded("s24", 0, 0.5),  # sin²θ24
    pfc.Parameter.bounded("dm41", 1e-4, 100),  # in eV²
    pfc.Parameter.bounded("theta23", 0.5, 1.1),
    pfc.Parameter.constrained("dm32", 2.5, 0.5),  # in 10⁻³ eV²
    pfc.Parameter.bounded("theta34", 0, np.pi / 2),
    pfc.Parameter.cyclic("delta24", 0, 2 * np.pi),
]


def rotation(i: int, j: int, angle: float, phase: float = 0.0) -> np.ndarray:
    matrix, mixed = np.eye(4, dtype=complex), np.sin(angle) * np.exp(-1j * phase)
    matrix[[i, i, j, j], [i, j, i, j]] = [np.cos(angle), mixed, -np.conj(mixed), np.cos(angle)]
    return matrix


def probabilities(mixing: np.ndarray, masses: list[float], edges: np.ndarray) -> dict[str, Any]:
    """For each kind of event, averaged over each bin of L/E."""
    centres, widths = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    waves = {}
    for i, j in itertools.combinations(range(4), 2):
        rate = PHASE * (masses[j] - masses[i])
        waves[i, j] = np.exp(1j * rate * centres) * np.sinc(rate * widths / (2 * np.pi))

    def chance(first: int, last: int) -> np.ndarray:
        paths = mixing[first] * mixing[last].conj()
        beats = sum((paths[i].conj() * paths[j] * wave).real for (i, j), wave in waves.items())
        return np.sum(abs(paths) ** 2) + 2 * beats

    return {"TrueNC": 1 - chance(MU, STERILE)} | {k: chance(*own) for k, own in FLAVOURS.items()}


class Release:
    def __init__(self, file: Any) -> None:
        def summed(name: str) -> np.ndarray:
            return file[f"{name}_minos"].values() + file[f"{name}_minosPlus"].values()

        self.observed = np.concatenate([summed(f"data{sample}") for sample in SAMPLES])
        self.responses = {
            sample: {k: summed(f"hRecoToTrue{sample}Selected{k}") for k in (*FLAVOURS, "TrueNC")}
            for sample in SAMPLES
        }
        self.edges = {
            site: file[f"hRecoToTrue{site}CCSelectedNuMu_minos"].axis(0).edges()
            for site in ("FD", "ND")
        }
        blocks = [file[f"Total{kind}Covar"].all_members for kind in ("CC", "NC")]
        self.fractional = block_diag(*(b["fElements"].reshape(b["fNrows"], -1) for b in blocks))

    def expected(self, point: np.ndarray) -> np.ndarray:
        s24, dm41, theta23, dm32, theta34, delta24 = point
        sterile = rotation(2, 3, theta34) @ rotation(1, 3, np.arcsin(np.sqrt(s24)), delta24)
        active = rotation(1, 2, theta23) @ rotation(0, 2, THETA13) @ rotation(0, 1, THETA12)
        mixing, masses = sterile @ active, [0, DM21, DM21 + 1e-3 * dm32, dm41]
        at = {site: probabilities(mixing, masses, edges) for site, edges in self.edges.items()}
        each = self.responses.items()
        return np.concatenate([sum(at[s[:2]][k] @ own[k] for k in own) for s, own in each])

    def covariance(self, point: np.ndarray) -> np.ndarray:
        counts = self.expected(point)
        return self.fractional * np.outer(counts, counts) + np.diag(counts)

    def model(self) -> Any:
        given = self.expected, PARAMETERS, self.observed
        return pfc.function_model(*given, covariance=self.covariance, chi2="pearson")


def chi2_map(model: Any) -> np.ndarray:
    """Point by point, since a scan of both would spend most of its fits on the jagged contour."""

    def rise(s24: float, dm41: float) -> float:
        point = {"s24": s24, "dm41": dm41}
        return pfc.hypothesis_test(model, point, method="wilks", progress=False)["lambda_data"]

    return np.array([[rise(s24, dm41) for s24 in S24] for dm41 in tqdm(DM41, "χ² map")])


def draw(file: Any, ours: np.ndarray, limit: float) -> None:
    """Our map of Δχ² beside the official one. Both get the official contour and our limit."""
    chi2, angles, splittings = file["dm241vsth24"].to_numpy()
    angles, splittings = ((edges[1:] + edges[:-1]) / 2 for edges in (angles, splittings))
    maps = {
        "profilefc": (S24, DM41, ours),
        "MINOS+": (np.sin(angles) ** 2, splittings, chi2.T - chi2.min()),
    }
    figure, panels = plt.subplots(1, 2, sharey=True, figsize=(8, 3.8), layout="constrained")
    for axes, (title, values) in zip(panels, maps.items(), strict=True):
        levels = [0, 1, 2, 5, 10, 20, 50, 100]
        colours = axes.contourf(
            *values, levels, colors=plt.cm.Blues(np.linspace(0, 0.8, 8)), extend="max"
        )
        axes.plot(*file["minosPlus90CL_0"].values(), "k", label="MINOS+, 90%")
        axes.plot(limit, 0.5, "o", color="darkorange", label="profilefc, 90%")
        axes.set(xscale="log", yscale="log", xlim=(1e-3, 0.3), ylim=(0.01, 100))
        axes.set(title=title, xlabel="sin²θ₂₄")
    panels[0].set_ylabel("Δm²₄₁ (eV²)")
    figure.colorbar(colours, label="Δχ²")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.savefig("minos.png")


if __name__ == "__main__":
    file = uproot.open(sys.argv[1])
    model = Release(file).model()
    # `within` binds the hypothesis alone, so Δm²41 stays free in the best fit.
    options = {"levels": "90%", "refine": [], "toys": int(sys.argv[2]) if sys.argv[2:] else 240}
    line = pfc.scan(model, {"s24": (0.004, 0.008, 5)}, within={"dm41": 0.5}, **options)
    print(line)
    draw(file, chi2_map(model), line.tables["intervals"]["high"].max())
