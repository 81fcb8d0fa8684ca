"""Whether `load` keeps its memory flat: python -m benchmarks.large_file [--gigabytes 5] [--dry-run]

A simulated wide file of that size, beside one a fiftieth as large. Storing 5 GB takes about 25 GB of disk.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.product import rotorwatch, scratch_database

COLUMNS, ROWS_PER_WRITE = 16, 20_000


def write(path, size):
    values = np.random.default_rng(0).normal(50, 10, (ROWS_PER_WRITE, COLUMNS))
    tails = [",".join(map(repr, row)) for row in values.tolist()]
    times = np.datetime64("2020-01-01T00:00:00") + np.arange(ROWS_PER_WRITE)
    with path.open("w") as file:
        file.write("time," + ",".join(f"s{column}" for column in range(COLUMNS)) + "\n")
        while file.tell() < size:
            file.writelines(f"{time}Z,{tail}\n" for time, tail in zip(times.astype(str), tails, strict=True))
            times += ROWS_PER_WRITE


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--gigabytes", type=float, default=5)
    parser.add_argument("--dry-run", action="store_true", help="read the file without storing it")
    options = parser.parse_args()
    for gigabytes in (options.gigabytes / 50, options.gigabytes):
        with tempfile.TemporaryDirectory() as folder, scratch_database() as url:
            write(Path(folder, "export.csv"), gigabytes * 1e9)
            cost = rotorwatch(url, "load", Path(folder, "export.csv"), *["--dry-run"] * options.dry_run)
        print(f"{gigabytes:g} GB: {cost.megabytes:.0f} MB at most, {cost.seconds:.0f} s", flush=True)
