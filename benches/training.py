"""Time whole default runs, and print the table of docs/speed.md.

Usage: python benches/training.py PNO... [--threads 2 1] [--seeds 0]

Several binaries are timed in turn.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def train(pno: Path, data: Path, threads: int, seed: int) -> tuple[float, float]:
    """The seconds of the whole command, with its scoring and its report, and the kept model's validation error."""
    with tempfile.TemporaryDirectory() as out:
        words = [pno, "train", data, "--out", out, "--threads", threads, "--seed", seed]
        began = time.monotonic()
        subprocess.run([str(word) for word in words], check=True, capture_output=True)
        seconds = time.monotonic() - began
        with (Path(out) / "history.csv").open() as history:
            return seconds, [float(row["valid_error"]) for row in csv.DictReader(history) if row["best"] == "true"][-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binaries", type=Path, nargs="+")
    parser.add_argument("--data", nargs="+", default=["hgo", "tissue-synthetic"])
    parser.add_argument("--threads", type=int, nargs="+", default=[2])
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    args = parser.parse_args()
    print("| Data | Program | Threads | Seed | Seconds | Validation error |\n|---|---|---:|---:|---:|---:|")
    for name in args.data:
        runs = [(pno, threads, seed) for seed in args.seeds for threads in args.threads for pno in args.binaries]
        for pno, threads, seed in runs:
            seconds, error = train(pno, ROOT / "data" / name, threads, seed)
            print(f"| {name} | {pno} | {threads} | {seed} | {seconds:.1f} | {error:.2%} |", flush=True)
        if name == "hgo":
            command = [sys.executable, str(ROOT / "benches/peer/energy.py"), str(ROOT / "data/hgo")]
            peer = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
            print(f"| hgo | PyTorch, told the units | all | | {peer['seconds']:.1f} | {peer['valid_error']:.2%} |")


if __name__ == "__main__":
    main()
