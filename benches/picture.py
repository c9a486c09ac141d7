"""Draw the README's picture of the shipped test in its fitted outline, and the learned curve on the true one."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from common import ROOT, Rows
from laboratory import imported


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, default=ROOT / "docs/dog-bone.png")


def rows(args: argparse.Namespace) -> Rows:
    with tempfile.TemporaryDirectory() as scratch:
        judge = imported(args.pno, ROOT / "data/dog-bone", Path(scratch), [])
        model = judge.train("run")
        learned = judge.stress(model, "uniaxial")[:, 0, 0]
        names = ("coords", "cells", "points", "measured")
        coords, cells, points, frames = (np.load(model.parent / f"fitted-specimen/{name}.npy") for name in names)
    figure = Figure(figsize=(8.4, 3.1), layout="constrained")
    test, curve = figure.subplots(1, 2, width_ratios=[5, 4])

    test.tripcolor(*coords.T, np.zeros(len(cells)), triangles=cells, cmap="Greys", vmin=-1, vmax=4)
    field = test.scatter(*points.T, c=frames[-1, :, 1], s=7, marker="s", cmap="RdBu_r", lw=0)
    figure.colorbar(field, label="displacement across, mm", shrink=0.8)
    test.set(title="Simulated points in the fitted outline", aspect="equal")
    test.axis("off")

    strain = judge.truth["uniaxial_F"][:, 0, 0] - 1
    curve.plot([0, *strain], [0, *learned], label="learned")
    curve.plot(strain, judge.truth["uniaxial_P"][:, 0, 0], "k.", ms=5, label="the true law")
    curve.set(title="Uniaxial tension", xlabel="strain", ylabel="nominal stress, MPa")
    curve.spines[["top", "right"]].set_visible(False)
    curve.legend(frameon=False)
    figure.savefig(args.out, dpi=100)
    yield {"Wrote": str(args.out)}
