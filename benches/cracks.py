"""Draw the README's picture of the cracks in two shipped jobs."""

import argparse
import tempfile
from pathlib import Path

import meshio
from matplotlib.figure import Figure

from common import ROOT, Rows, run

TITLES = {"glass": "Glass, pulled suddenly", "kalthoff": "Steel, struck"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, default=ROOT / "docs/cracks.png")


def rows(args: argparse.Namespace) -> Rows:
    figure = Figure(figsize=(8.4, 3.1), layout="constrained")
    for axes, (name, title) in zip(figure.subplots(1, 2, width_ratios=[5, 1]), TITLES.items(), strict=True):
        with tempfile.TemporaryDirectory() as folder:
            run(args.pno, "run", ROOT / f"data/jobs/{name}.toml", "--out", folder)
            mesh = meshio.read(max(Path(folder).glob("fields-*.vtu")))
        x, y = 1000 * mesh.points[:, :2].T
        damage = axes.scatter(x, y, c=mesh.point_data["damage"], s=1, marker="s", cmap="inferno_r", vmax=0.6)
        axes.set(title=title, aspect=1, xlabel="mm", xlim=(0, x.max()), ylim=(0, y.max()))
    figure.colorbar(damage, label="share of bonds broken", shrink=0.8)
    figure.savefig(args.out, dpi=100)
    yield {"Wrote": str(args.out)}
