"""The time to build the DAG of a billion toys, and the memory that merging toys needs.

python benchmarks/large_plan.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ANALYSIS = """name: large
model: {kind: counting, observed: 100, background: 50}
toys: 1000000
refine: []
scans: {signal: {grid: {signal: {start: 30, stop: 70, points: POINTS}}}}
"""


def run(folder: str, points: int, *flags: str) -> tuple[float, float]:
    """Seconds, and the MB of the largest process."""
    Path(folder, "a.yaml").write_text(ANALYSIS.replace("POINTS", str(points)))
    command = [sys.executable, "-m", "profilefc", "run", "a.yaml", *flags]
    start, silent = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen(command, cwd=folder, stdout=silent, stderr=silent)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print(f"The DAG of 10⁹ toys: {run(folder, 1000, '--dry-run')[0]:.1f} s")
        for points in (4, 40):
            run(folder, points, "--until", "throw_toys")
            megabytes = run(folder, points, "--until", "answer_curve")[1]
            print(f"Merging {points} points of 10⁶ toys: {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
