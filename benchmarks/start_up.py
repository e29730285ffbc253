"""How long a first answer takes, cold and warm, beside other checkouts such as a release.

python benchmarks/start_up.py [checkout ...]

Cold is with no compiled code. Warm is the better of three runs, each in an empty folder. The
checkouts take turns. The floor only imports the libraries, and saves an empty figure.
"""

import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).parents[1]
STARTER = HERE / "config" / "analyses" / "counting.yaml"
EXAMPLE = re.findall(r"```python\n(.*?)```", (HERE / "README.md").read_text(), re.DOTALL)[0]
CASES = {"counting starter": ["-m", "profilefc", "run", STARTER], "README example": ["-c", EXAMPLE]}
FLOOR = """
import gc; gc.disable()
import numba, pandas, pydantic, scipy.interpolate, matplotlib.figure
figure = matplotlib.figure.Figure(layout="constrained")
figure.subplots()
figure.savefig("empty.png")
"""
FLOORS = {"counting starter": f"{FLOOR}import snakemake.cli", "README example": FLOOR}


def seconds(arguments: list[str], checkout: Path, cache: str) -> tuple[float, float]:
    """Of CPU in all its processes, and by the clock."""

    def now() -> tuple[float, float]:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.perf_counter()

    environment = os.environ | {"PYTHONPATH": str(checkout / "src"), "NUMBA_CACHE_DIR": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # or each run would compile the source
    with tempfile.TemporaryDirectory() as folder:
        before, command = now(), [sys.executable, *arguments]
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        return now()[0] - before[0], now()[1] - before[1]


def main(*others: str) -> None:
    def text(cpu: float, wall: float) -> str:
        return f"{cpu:.1f} s of CPU in {wall:.1f} s"

    checkouts = [HERE, *(Path(each).absolute() for each in others)]
    for name, arguments in CASES.items():
        with tempfile.TemporaryDirectory() as cache:
            rounds = [
                [seconds(arguments, each, f"{cache}/{k}") for k, each in enumerate(checkouts)]
                for _ in range(4)
            ]
            floor = min(seconds(["-c", FLOORS[name]], HERE, cache) for _ in range(3))
        for checkout, cold, *warm in zip(checkouts, *rounds, strict=True):
            print(f"{name}, {checkout}: cold {text(*cold)}; warm {text(*min(warm))}")
        print(f"{name}, the floor: {text(*floor)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
