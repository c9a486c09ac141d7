"""Import and train on simulated laboratory files, and print the table of docs/accuracy.md.

Usage: python benches/laboratory.py PNO FOLDER... [--flags "FLAGS OF IMPORT"]

A folder is as data/generators/make_laboratory.py writes it. The rival is the best classical family, fitted alike.
"""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from specimens import Judge

FAMILIES = ("neo-hookean", "mooney-rivlin", "hgo")


def imported(pno: Path, folder: Path, scratch: Path, flags: list[str]) -> Judge:
    judge = Judge(pno, folder, scratch)
    judge.specimen = scratch / "specimen"
    is_biaxial = "," in (folder / "load.csv").read_text()
    grips = [f"--grip={place}" for place in ["left:x", "right:x", "bottom:y", "top:y"][: 4 if is_biaxial else 2]]
    known = ["--forces", folder / "load.csv", "--thickness", 2, *flags]
    judge.run("import", folder / "frames", "--mesh", "auto", *grips, *known, "--out", judge.specimen)
    return judge


def error(judge: Judge, model: Path) -> float:
    true = judge.truth["seen_P"]
    return float(np.linalg.norm(judge.stress(model, "seen") - true) / np.linalg.norm(true))


def row(pno: Path, folder: Path, scratch: Path, flags: list[str], has_rivals: bool) -> str:
    began = time.monotonic()
    judge = imported(pno, folder, scratch, flags)
    model, seconds = judge.train("free"), time.monotonic() - began
    warnings = json.loads(subprocess.check_output([pno, "inspect", model, "--json"]))["warnings"]
    cells = [folder.name, f"{error(judge, model):.1%}", f"{seconds:.0f}", str(len(warnings))]
    if has_rivals:
        least, family = min((error(judge, judge.train(family, "--family", family)), family) for family in FAMILIES)
        cells.append(f"`{family}` {least:.1%}")
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pno", type=Path)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--flags", default="")
    parser.add_argument("--no-rivals", action="store_true")
    args = parser.parse_args()
    print("| Test | Stress error | Seconds | Warnings | Best classical family |")
    for folder in args.folders:
        with tempfile.TemporaryDirectory() as scratch:
            print(row(args.pno, folder, Path(scratch), args.flags.split(), not args.no_rivals), flush=True)


if __name__ == "__main__":
    main()
