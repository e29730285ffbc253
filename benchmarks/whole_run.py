"""The time and memory of one run of the workflow, in an empty folder.

python benchmarks/whole_run.py <folder> [arguments of `profilefc run`]
"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path


def main(folder: str, *arguments: str) -> None:
    Path(folder).mkdir(parents=True)
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "profilefc", "run", *arguments], cwd=folder, check=True)
    seconds, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    receipts = [json.loads(p.read_text()) for p in Path(folder).glob("results/*/receipts/*/*.json")]
    report = {
        "seconds": seconds,
        "processor_seconds": usage.ru_utime + usage.ru_stime,
        "seconds_in_toys": sum(receipt["seconds_in_toys"] for receipt in receipts),
        "toys": sum(receipt["toys_thrown"] for receipt in receipts),
        "largest_job_mb": usage.ru_maxrss / 1024,
    }
    print(json.dumps(report, indent=1))


if __name__ == "__main__":
    main(*sys.argv[1:])
