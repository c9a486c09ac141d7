"""Time a neo-Hookean cube of linear tetrahedra, clamped at two faces, beside FEniCSx, on one thread."""

import argparse
import itertools
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from safetensors.numpy import save_file

from common import ROOT, Rows, run_json

PULL = [0.1, 0.0, 0.2]


def write_law(path: Path) -> None:
    """The law of peer/fenicsx_cube.py."""
    terms = {"energy.00.compressible.linear": np.array([0.5]), "energy.01.log-volume.square": np.array([0.75])}
    scales = {"horizon": "1", "strain_scale": "0.1", "force_scale": "1"}
    save_file(terms, path, {"pno_format": "3", "form": "energy", "dims": "3"} | scales)


def write_cube(folder: Path, side: int) -> None:
    """Each of side³ cubes is cut into six tetrahedra."""
    nodes = np.indices((side + 1,) * 3).reshape(3, -1).T
    corners, steps = np.flatnonzero((nodes < side).all(1)), np.array([(side + 1) ** 2, side + 1, 1])
    paths = np.array([np.cumsum([0, *steps[list(order)]]) for order in itertools.permutations(range(3))])
    x, is_top = nodes / side, nodes[:, 2] == side
    arrays = {
        "coords": x,
        "cells": (corners[:, None, None] + paths).reshape(-1, 4),
        "u": (is_top[:, None] * PULL)[None],
    }
    arrays |= {"fixed": np.repeat((nodes[:, 2:] % side == 0), 3, 1), "grips": (is_top[:, None] * [0.0, 0, 1])[None]}
    for name, array in arrays.items():
        np.save(folder / name, array)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("python", type=Path, help="a Python that has FEniCSx, as from conda-forge's fenics-dolfinx")
    parser.add_argument("--sides", type=int, nargs="+", default=[20, 30, 40])
    parser.add_argument(
        "--preconditioners", nargs="+", default=["gamg", "icc", "jacobi"], help="PETSc's; the fastest counts"
    )


def rows(args: argparse.Namespace) -> Rows:
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    # The forms are compiled by that environment's own compiler.
    os.environ["PATH"] = f"{args.python.parent}{os.pathsep}{os.environ['PATH']}"
    for side in args.sides:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_law(folder / "law.safetensors")
            write_cube(folder, side)
            began = time.monotonic()
            flags = ("--order", 1, "--tol", 1e-6, "--threads", 1, "--out", folder / "out.npy", "--json")
            ours = run_json(args.pno, "solve", folder / "law.safetensors", folder, *flags)
            seconds = time.monotonic() - began
            peers = {
                pc: run_json(args.python, ROOT / "benches/peer/fenicsx_cube.py", folder, pc)
                for pc in args.preconditioners
            }
        best = min(peers, key=lambda pc: peers[pc]["seconds"])
        if not abs(ours["grip_forces"][0][0] / peers[best]["reaction"] - 1) < 1e-4:
            sys.exit(f"the reactions differ: {ours['grip_forces']} and {peers[best]['reaction']}")
        row = {"Cubes": f"{side}³", "pno, s": f"{seconds:.2f}", "Iterations": ours["solves"][0]["iterations"]}
        row |= {f"FEniCSx with {pc}, s": f"{peer['seconds']:.2f}" for pc, peer in peers.items()}
        yield row | {"Against the fastest": f"{peers[best]['seconds'] / seconds:.1f}x"}
