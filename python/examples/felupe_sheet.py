"""Use a learned law as a material in FElupe, solve the shipped specimen, and compare with pno's own solve.

Usage: python python/examples/felupe_sheet.py [MODEL]
"""

import sys
from pathlib import Path
from typing import Any

import felupe as fem
import numpy as np
from numpy.typing import NDArray

import pno

Array = NDArray[Any]
SHEET = Path(__file__).resolve().parents[2] / "data/sheet"


class Learned(fem.ConstitutiveMaterial):
    """FElupe puts a tensor's own axes first, and pno puts them last."""

    def __init__(self, model: pno.Model) -> None:
        self.model = model
        self.x = [np.eye(2), np.zeros(0)]

    def gradient(self, x: list[Array]) -> list[Array]:
        stress = self.model.stress(np.moveaxis(x[0], (0, 1), (-2, -1)))
        return [np.moveaxis(stress, (-2, -1), (0, 1)), x[-1]]

    def hessian(self, x: list[Array]) -> list[Array]:
        tangent = self.model.tangent(np.moveaxis(x[0], (0, 1), (-2, -1)))
        return [np.moveaxis(tangent, (-4, -3, -2, -1), (0, 1, 2, 3))]


def solve(model: pno.Model) -> Array:
    coords, cells, grips, u = (np.load(SHEET / f"{name}.npy") for name in ("coords", "cells", "grips", "u"))
    field = fem.FieldContainer([fem.Field(fem.RegionTriangle(fem.Mesh(coords, cells, "triangle")), dim=2)])
    solid, held = fem.SolidBody(Learned(model), field), grips.any(0).ravel()
    frames, before = [], np.zeros(2)
    for frame in u.astype(float):
        # The change of the mean stretch is a first guess, from which Newton's method needs no load steps.
        stretch = np.array([np.polyfit(coords[:, axis], frame[:, axis], 1)[0] for axis in (0, 1)])
        field[0].values[:] += coords * (stretch - before)
        edge = frame.ravel()[held]
        fem.newtonraphson(items=[solid], dof0=np.flatnonzero(held), dof1=np.flatnonzero(~held), ext0=edge, verbose=0)
        frames.append(field[0].values.copy())
        before = stretch
    return np.array(frames)


def main() -> None:
    model = pno.Model.load(sys.argv[1]) if len(sys.argv) > 1 else pno.train(SHEET)
    ours = model.solve(SHEET, order=1).u
    gap = np.linalg.norm(solve(model) - ours) / np.linalg.norm(ours)
    print(f"FElupe and pno differ by {gap:.1e}")
    sys.exit(0 if gap < 1e-4 else 1)


if __name__ == "__main__":
    main()
