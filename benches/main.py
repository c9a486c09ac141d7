"""Run a study of pno's speed or accuracy, and print its tables as Markdown, or with --json as one object a row."""

import argparse
import importlib
import json
import os
from pathlib import Path

STUDIES = [
    "pytorch",
    "training",
    "forces",
    "scaling",
    "cube",
    "fracture",
    "block",
    "parallel",
    "accuracy",
    "laboratory",
    "specimens",
    "held_out",
    "picture",
    "cracks",
]


def main() -> None:
    parser = argparse.ArgumentParser("benches/run", description=__doc__)
    studies = parser.add_subparsers(required=True, metavar="STUDY")
    for name in STUDIES:
        study = importlib.import_module(name)
        about = study.__doc__ or ""
        own = studies.add_parser(name.replace("_", "-"), help=about.splitlines()[0], description=about)
        own.add_argument("--pno", type=Path, default=os.environ.get("PNO", "pno"), help="the binary to study")
        own.add_argument("--json", action="store_true", help="print each row as JSON")
        own.set_defaults(study=study)
        study.add_arguments(own)
    args, header = parser.parse_args(), None
    for row in args.study.rows(args):
        if args.json:
            print(json.dumps(row), flush=True)
            continue
        if list(row) != header:
            header = list(row)
            print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
        print(f"| {' | '.join(map(str, row.values()))} |", flush=True)


if __name__ == "__main__":
    main()
