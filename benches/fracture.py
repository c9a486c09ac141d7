"""Check jobs against what is known: closed forms, Rivlin and Thomas's strip, Griffith's plate, and two cracks."""

import argparse
import csv
import math
import tempfile
import time
from itertools import product
from pathlib import Path

import meshio
import numpy as np
from numpy.typing import NDArray

from common import ROOT, Rows, run, run_json

RUBBER = '{ form = "neo-hookean", shear = 1, bulk = 1e4 }'
LINEAR = '{ form = "lps", shear = 400, bulk = 666.6667 }'
YOUNG = 1000.0
Columns = dict[str, NDArray[np.float64]]


class Runner:
    def __init__(self, pno: Path, folder: Path) -> None:
        self.pno, self.folder, self.seconds = pno, folder, ""

    def file(self, job: Path) -> Columns:
        began = time.monotonic()
        self.summary = run_json(self.pno, "run", job, "--out", self.folder / "out", "--overwrite", "--json")
        self.seconds = f"{time.monotonic() - began:.1f}"
        with (self.folder / "out/history.csv").open() as history:
            rows = list(csv.DictReader(history))
        return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}

    def job(self, law: str, body: str, actions: str, course: str) -> Columns:
        (self.folder / "job.toml").write_text(f"law = {law}\nbody = {{ {body} }}\n{actions}\nrun = {{ {course} }}")
        return self.file(self.folder / "job.toml")

    def row(self, case: str, found: str, truth: str) -> dict[str, str]:
        return {"Case": case, "Found": found, "Truth": truth, "Seconds": self.seconds}

    def cracked_nodes(self) -> NDArray[np.float64]:
        mesh = meshio.read(sorted((self.folder / "out").glob("fields-*.vtu"))[-1])
        return mesh.points[mesh.point_data["damage"].ravel() > 0.15]


def pulled(fixed: str, moved: str, x: float, y: float) -> str:
    holds = [f'{{ where = "{place}", u = {{ x = {k * x}, y = {k * y} }} }}' for k, place in enumerate([fixed, moved])]
    return f"hold = [{', '.join(holds)}]"


def strip_energy(runner: Runner, law: str, stretch: float) -> float:
    """Per volume, in pure shear."""
    if law == RUBBER:
        return (stretch**2 + stretch**-2 - 2) / 2
    stretches = np.linspace(1, stretch, 400)
    np.save(runner.folder / "F.npy", np.array([np.diag([1, at]) for at in stretches]))
    run(runner.pno, "stress", law.strip('"'), runner.folder / "F.npy", "--out", runner.folder / "P.npy")
    return float(np.trapezoid(np.load(runner.folder / "P.npy")[:, 1, 1], stretches))


def slanted_strip(runner: Runner, degrees: float, travel: float) -> tuple[str, str]:
    """The body and the holds of a strip that is turned against the grid of nodes."""
    cosine, sine = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    turn = np.array([[cosine, sine], [-sine, cosine]])
    corners = np.array([[0, 0], [5, 0], [5, 1], [0, 1]]) @ turn
    nodes = "".join(f"{number}, {x}, {y}\n" for number, (x, y) in enumerate(corners, 1))
    sets = "*NSET, NSET=lower\n1, 2\n*NSET, NSET=upper\n3, 4\n"
    (runner.folder / "strip.inp").write_text(f"*NODE\n{nodes}*ELEMENT, TYPE=CPS4\n1, 1, 2, 3, 4\n{sets}")
    crack = (np.array([[-0.1, 0.5], [1.5, 0.5]]) @ turn).tolist()
    return f'mesh = "strip.inp", cracks = [{crack}]', pulled("lower", "upper", *(travel * turn[1]))


def tearing(runner: Runner, args: argparse.Namespace) -> Rows:
    run(runner.pno, "train", ROOT / "data/curves.csv", "--out", runner.folder / "rubber")
    laws = {"neo-Hookean": RUBBER, "learned": f'"{runner.folder / "rubber"}"'}
    for degrees, (name, law), stretch, nodes in product(args.angles, laws.items(), (1.01, 1.5, 2.5), args.heights):
        toughness, travel = strip_energy(runner, law, stretch), (1.3 if degrees else 1.2) * (stretch - 1)
        body, holds = "box = [5, 1], cracks = [[[0, 0.5], [1.5, 0.5]]]", pulled("bottom", "top", 0, travel)
        if degrees:
            body, holds = slanted_strip(runner, degrees, travel)
        body += f", thickness = 1, spacing = {1 / nodes}, toughness = {toughness}"
        history = runner.job(law, body, holds, "steps = 120, frames = 0")
        torn = history["time"][history["crack_area"] > 0.5]
        found = strip_energy(runner, law, 1 + travel * (torn[0] - 1 / 240)) / toughness if len(torn) else math.nan
        case = f"strip at {degrees:g}°, {name}, stretch {stretch}, {nodes} nodes high: W H / G"
        yield runner.row(case, f"{found:.3f}", "1")


def griffith(runner: Runner, args: argparse.Namespace) -> Rows:
    for half in 12, 20:
        stress = math.sqrt(YOUNG * 0.01 * math.cos(math.pi * half / 100) / (math.pi * half))
        crack = f"[[{50 - half}, 100], [{50 + half}, 100]]"
        body = f"box = [100, 200], thickness = 1, spacing = 1, toughness = 0.01, cracks = [{crack}]"
        holds = '{ where = "bottom", u = { y = 0 } }, { where = "0,0,0,0", u = { x = 0 } }'
        holds += f', {{ where = "top", u = {{ y = {270 * stress / YOUNG} }} }}'
        runner.job(LINEAR, body, f"hold = [{holds}]", "steps = 10, frames = 0")
        yield runner.row(
            f"centre crack of {2 * half}% of the width: peak over Griffith's",
            f"{runner.summary['peaks']['top'] / 100 / stress:.3f}",
            "1",
        )


def hole(runner: Runner, args: argparse.Namespace) -> Rows:
    turn, out = np.meshgrid(np.linspace(0, 2 * np.pi, 96, endpoint=False), np.linspace(0, 1, 17) ** 1.5, indexing="ij")
    ray = np.stack([np.cos(turn), np.sin(turn), 0 * turn], -1)
    points = ray * (10 + out * (30 / np.abs(ray).max(-1) - 10))[..., None]
    quads = [
        [17 * (i % 96) + j for i, j in [(i, j), (i, j + 1), (i + 1, j + 1), (i + 1, j)]]
        for i in range(96)
        for j in range(16)
    ]
    meshio.write_points_cells(runner.folder / "plate.vtu", points.reshape(-1, 3), [("quad", quads)])
    for name, law, travel in ("neo-Hookean at 30%", RUBBER, 18), ("linear", LINEAR, 0.01):
        holds = pulled("left", "right", travel, 0)
        cells, bonds = (
            runner.job(law, f'mesh = "plate.vtu", thickness = 1{more}', holds, "steps = 3")["right_x"][-1]
            for more in ("", ", spacing = 0.7")
        )
        yield runner.row(f"plate with a hole, {name}: bonds over cells", f"{bonds / cells:.4f}", "1")


def pulse(runner: Runner, args: argparse.Namespace) -> Rows:
    body = "box = [400, 6], thickness = 1, spacing = 1, density = 1000"
    load = '{ where = "left", traction = { x = 1 }, history = [[0, 0], [40, 1], [80, 0]] }'
    actions = f'hold = [{{ where = "right", u = {{ x = 0 }} }}]\nload = [{load}]'
    for name, law in ("linear", LINEAR), ("neo-Hookean", '{ form = "neo-hookean", shear = 400, bulk = 666.6667 }'):
        history = runner.job(law, body, actions, "time = 4000, time_step = 0.4, frames = 0")
        force = history["right_x"] * (history["time"] < 800)
        arrival = (force * history["time"]).sum() / force.sum() - 40
        yield runner.row(f"pulse, {name}: speed over √(E / ρ)", f"{400 / arrival:.4f}", "1")
        total = (history["elastic"] + history["kinetic"])[history["time"] > 90]
        yield runner.row(f"pulse, {name}: energy's range in 10,000 steps", f"{np.ptp(total) / total[0]:.1e}", "0")


def imbalance(history: Columns) -> str:
    gap = history["work"] - history["elastic"] - history["kinetic"] - history["dissipated"]
    return f"{100 * np.abs(gap).max() / history['work'].max():.2f}%"


def classics(runner: Runner, args: argparse.Namespace) -> Rows:
    for spacing in "0.001", "0.0005":
        job = runner.folder / "job.toml"
        job.write_text(
            (ROOT / "data/jobs/kalthoff.toml").read_text().replace("spacing = 0.0005", f"spacing = {spacing}")
        )
        history, nodes = runner.file(job), runner.cracked_nodes()[:, :2] - [0.05, 0.125]
        # From the notch's tip, to the crack where it is 30 to 50 mm above the notch.
        x, y = np.median(nodes[(nodes[:, 1] > 0.03) & (nodes[:, 1] < 0.05) & (nodes[:, 0] < 0.04)], 0)
        yield runner.row(
            f"Kalthoff and Winkler, spacing {spacing}: angle", f"{math.degrees(math.atan2(y, x)):.1f}°", "70°"
        )
        yield runner.row("its energies' imbalance", imbalance(history), "0")
    history, nodes = runner.file(ROOT / "data/jobs/glass.toml"), runner.cracked_nodes()
    front = np.sort(nodes[np.abs(nodes[:, 0] - nodes[:, 0].max() + 0.004) < 0.001, 1])
    yield runner.row("glass: cracks near the front", str(1 + (np.diff(front) > 0.001).sum()), "2 or more")
    yield runner.row("its energies' imbalance", imbalance(history), "0")


CASES = {case.__name__: case for case in (hole, pulse, griffith, classics, tearing)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cases", nargs="*", default=list(CASES), help=f"any of {', '.join(CASES)}")
    parser.add_argument("--heights", type=int, nargs="+", default=[20, 32], help="the strip's nodes")
    parser.add_argument("--angles", type=float, nargs="+", default=[0, 30], help="its degrees against the grid")


def rows(args: argparse.Namespace) -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        for case in args.cases:
            yield from CASES[case](Runner(args.pno, Path(folder)), args)
