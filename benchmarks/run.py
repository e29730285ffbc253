"""Ours and each peer in one run, on one core.

python benchmarks/run.py <data folder> <output file> [cases]
"""

import json
import os
import sys
from importlib import import_module
from pathlib import Path

CASES = (
    "nova",
    "functions",
    "covariances",
    "slow_path",
    "sterile",
    "events",
    "atlas",
    "compiled_peers",
    "datacard",
    "vectors",
    "scaling",
    "templates",
)


def main(data: str, output: str, *chosen: str) -> None:
    # Before any library starts its threads.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", ZFIT_DISABLE_TF_WARNINGS="1")
    os.environ.update(PROFILEFC_CORES="1")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    if not (Path(data) / "data").is_dir():
        sys.exit(f"{data} has no data/ folder. docs/development.md says how to set it up")
    results = {}
    for name in chosen or CASES:
        for key, row in getattr(import_module(name), name)(Path(data)).items():
            results[key] = row
            times = f"{row['ours_ms']:.3g} ms; {row['peer']}: {row['peer_ms']:.3g} ms"
            print(f"{key}: {times}; ratio {row['ratio']:.3g}", flush=True)
        Path(output).write_text(json.dumps(results, indent=1) + "\n")
    if wrong := [key for key, row in results.items() if not row["agrees"]]:
        sys.exit(f"The results do not agree in: {', '.join(wrong)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
