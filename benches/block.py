"""Time a ringing block of bonds that can break, in f64, beside LAMMPS. Rates leave out the set-up and the files."""

import argparse
import json
import os
import re
import shlex
import subprocess
import tempfile
from pathlib import Path

from common import Json, Rows, run

JOB = """law = {law}
body = {{ box = [{side}, {side}, {side}], spacing = 1e-3, density = 2500, toughness = {toughness} }}
start = [{{ expansion = 40 }}]
run = {{ time = {time}, time_step = 5e-8, frames = 0 }}
"""
LAMMPS = """units si
boundary s s s
atom_style peri
atom_modify map array
lattice sc 1e-3
region cube block -0.25 {high} -0.25 {high} -0.25 {high}
create_box 1 cube
create_atoms 1 region cube
pair_style peri/lps
pair_coeff * * 40e9 24e9 3.015e-3 0.01 0.0
set group all density 2500 volume 1e-9
neighbor 1e-4 bin
{velocities}
velocity all set v_x v_y v_z units box
fix move all nve
compute damage all damage/atom
compute worst all reduce max c_damage
timestep 5e-8
thermo_style custom step c_worst
run 20
print "damage $(c_worst)"
"""


def with_pno(args: argparse.Namespace, law: str, launcher: list[str], threads: int) -> Json:
    """The memory is the peak of the largest process."""
    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder) / "job.toml"
        job.write_text(JOB.format(law=law, toughness=args.toughness, side=args.side * 1e-3, time=args.steps * 5e-8))
        command = [*launcher, args.pno, "run", job, "--out", Path(folder) / "out", "--json", "--threads", str(threads)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
            assert process.stdout and process.stderr
            summary, notes = json.load(process.stdout), process.stderr.read()
            usage = os.wait4(process.pid, 0)[2]
    bonds = float(re.findall(r"(\d+) directed bonds", notes)[0])
    if summary["last"]["crack_area"] != 0:
        raise SystemExit("bonds broke")
    return {"bonds": bonds, "rate": bonds * args.steps / summary["seconds"], "bytes": 1024 * usage.ru_maxrss}


def with_lammps(args: argparse.Namespace, bonds: float) -> float:
    velocities = "\n".join(f"variable {axis} atom 40*({axis}-{(args.side - 1) / 2e3})" for axis in "xyz")
    with tempfile.NamedTemporaryFile("w") as script:
        script.write(LAMMPS.format(high=args.side - 0.75, velocities=velocities))
        script.flush()
        log = run(args.lammps, "-in", script.name, "-log", "none", "-nocite")
    if not abs(float(re.findall(r"\ndamage (\S+)", log)[0])) < 1e-9:
        raise SystemExit("LAMMPS broke bonds, so its rate means nothing; take version 2025.07 from conda-forge")
    return bonds * 20 / float(re.findall(r"Loop time of (\S+)", log)[0])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--lammps", type=Path, help="the lmp of conda-forge's lammps")
    parser.add_argument("--side", type=int, default=46)
    parser.add_argument("--steps", type=int, default=100)
    parser.add_argument("--threads", type=int, nargs="*", default=[2])
    parser.add_argument("--mpirun", default="mpirun", help="for --ranks, with a pno that has MPI")
    parser.add_argument("--ranks", type=int, nargs="*", default=[])
    parser.add_argument("--toughness", type=float, default=1e4)
    parser.add_argument("--law", default='{ form = "lps", shear = 24e9, bulk = 40e9 }')


def rows(args: argparse.Namespace) -> Rows:
    os.environ["OMP_NUM_THREADS"] = "1"
    one = with_pno(args, args.law, [], 1)
    results = {"one thread": one} | {f"{count} threads": with_pno(args, args.law, [], count) for count in args.threads}
    for count in args.ranks:
        results[f"{count} ranks"] = with_pno(args, args.law, [*shlex.split(args.mpirun), "-n", str(count)], 1)
    if args.lammps:
        results["LAMMPS, one thread"] = {"rate": with_lammps(args, one["bonds"])}
    for name, result in results.items():
        row = {"Program": name, "Million bond-steps a second": f"{result['rate'] / 1e6:.0f}"}
        row["Against one thread"] = f"{result['rate'] / one['rate']:.3g}x"
        yield row | {
            "Bytes per bond, in one process": f"{result['bytes'] / one['bonds']:.2f}" if "bytes" in result else "-"
        }
