"""Check that a training step in pno and in PyTorch agree, time them in turn, and draw a chart."""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

import training
from common import ROOT, Json, Rows, run_json


@dataclass(frozen=True)
class Workload:
    bench: str
    forms: tuple[str, ...] = ("pruned", "onednn")
    iterations: int = 0
    """Of an unrolled solve."""
    implicit: bool = False
    trained_epochs: int = 6


WORKLOADS = {
    **{name: Workload(name) for name in ("hgo", "graphene", "hgo-small", "cloud")},
    "tissue": Workload("tissue", ("pruned", "checkpoint", "eager-checkpoint"), iterations=15, trained_epochs=3),
    "tissue-implicit": Workload("tissue-implicit", ("pruned", "eager"), implicit=True, trained_epochs=3),
}
ALL = [*WORKLOADS, "energy"]
"""The last is no step, but the whole training of the default energy on hgo."""


@dataclass(frozen=True)
class Check:
    """How closely a form's loss and gradient must match pno's, and after how much solving."""

    precision: str
    loss: float
    gradient: float
    iterations: int = 0
    tolerance: float = 0.0


def checks(workload: Workload) -> tuple[Check, Check]:
    """In f64 and in f32, where rounding moves a few points across kinks."""
    if workload.implicit:
        # At a tolerance of 1e-4 the peer's gradient is 4% off, as it has no preconditioner.
        return Check("f64", 1e-8, 1e-6, tolerance=1e-10), Check("f32", 1e-2, 2e-2, tolerance=2e-5)
    # Each secant step amplifies rounding, so in f32 only the first two can be compared.
    return Check("f64", 1e-8, 1e-8, workload.iterations), Check("f32", 1e-4, 2e-2, min(workload.iterations, 2))


def solver_flags(iterations: int, tolerance: float) -> list[object]:
    if tolerance:
        return ["--adjoint", "implicit", "--start", "nearby", "--tol", tolerance]
    return ["--max-iter", iterations] if iterations else []


class Contest:
    """One workload, at one set of weights, on both sides."""

    def __init__(self, args: argparse.Namespace, name: str, scratch: Path) -> None:
        self.args, self.name, self.scratch = args, name, scratch
        self.workload = WORKLOADS[name]
        self.weights: list[object] = []

    def ours(self, *flags: object, device: str | None = None) -> Json:
        machine = ("--threads", self.args.threads, "--device", device or self.args.device)
        return run_json(self.args.pno, "bench", self.workload.bench, "--json", *machine, *self.weights, *flags)

    def export(self, name: str, *flags: object) -> Path:
        self.ours("--steps", 1, "--export", self.scratch / name, *flags, device="cpu")
        return self.scratch / name / self.workload.bench

    def export_for(self, check: Check) -> Path:
        solver = solver_flags(check.iterations, check.tolerance)
        return self.export(check.precision, "--precision", check.precision, *solver)

    def theirs(self, folder: Path, form: str, check: Check, steps: int) -> Json:
        """Checks a form and, if there are steps, times it in the same process."""
        flags = ["--threads", self.args.threads, "--device", self.args.device, "--steps", steps]
        flags += ["--iterations", self.workload.iterations, "--checked-iterations", check.iterations]
        flags += ["--tol", check.tolerance, *(["--f64"] if check.precision == "f64" else [])]
        result = run_json(sys.executable, ROOT / "benches/peer/step.py", folder, form, *flags)
        if not (result["loss_error"] <= check.loss and result["gradient_error"] <= check.gradient):
            sys.exit(f"{self.name}: {form} disagrees with pno in {check.precision}, so nothing is timed: {result}")
        return result

    def train(self) -> None:
        fresh, out = self.export("fresh"), self.scratch / "run"
        flags = ("--init", fresh / "model.safetensors", "--lr", 1e-3, "--epochs", self.workload.trained_epochs)
        command = (self.args.pno, "train", fresh / "data", "--out", out, *flags)
        log = subprocess.run([str(word) for word in command], check=True, capture_output=True, text=True).stderr
        if "kept epoch 0 " in log:
            sys.exit(f"{self.name}: training kept the first weights, so there are no trained ones to time")
        self.weights = ["--init", out]

    def measure(self) -> Json:
        forms, (exact, timed) = self.args.forms or self.workload.forms, checks(self.workload)
        folder = self.export_for(exact)
        exact_errors = {form: self.theirs(folder, form, exact, 0)["gradient_error"] for form in forms}
        folder, steps = self.export_for(timed), 3 if self.workload.bench.startswith("tissue") else 10
        rounds: dict[str, list[Json]] = {name: [] for name in ("pno", *forms)}
        for _ in range(self.args.rounds):
            for form in forms:
                report = self.ours("--steps", steps, *solver_flags(self.workload.iterations, timed.tolerance))
                ours = report["workloads"][0]
                rounds["pno"].append({**ours, "peak_mib": ours["process_peak_mib"] or float("nan"), "import_mib": 0})
                rounds[form].append(self.theirs(folder, form, timed, steps))
        machine = f"{report['processor']}, {report['device']}, {report['threads']} threads"
        return {
            "workload": self.name,
            "machine": f"{machine}, PyTorch {rounds[forms[0]][0]['torch']}",
            "f64_gradient_error": max(exact_errors.values()),
            "step_ms": {name: statistics.median(r["step_ms"] for r in results) for name, results in rounds.items()},
            "peak_mib": {name: results[-1]["peak_mib"] for name, results in rounds.items()},
            "import_mib": {name: results[-1]["import_mib"] for name, results in rounds.items()},
        }


def fastest_peer(result: Json) -> float:
    return min((time for name, time in result["step_ms"].items() if name not in ("pno", "module")), default=0.0)


def rows_of(result: Json) -> Rows:
    for name, time in result["step_ms"].items():
        ratio, peak = time / result["step_ms"]["pno"], result["peak_mib"][name]
        memory = {"Peak MiB": f"{peak:.0f}", "Without the import": f"{peak - result['import_mib'][name]:.0f}"}
        yield {
            "Workload": result["workload"],
            "Form": name,
            "ms": f"{time:.1f}",
            "Against pno": f"{ratio:.1f}x",
            **memory,
        }


def chart(results: list[Json], path: Path) -> None:
    figure = Figure(figsize=(6.4, 0.9 + 0.4 * len(results)), layout="constrained")
    axes = figure.subplots()
    speedups = [fastest_peer(result) / result["step_ms"]["pno"] for result in results]
    axes.bar_label(axes.barh([result["workload"] for result in results], speedups, color="#0072b2"), fmt=" %.1fx")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    axes.set(xlabel="speed of a training step against the fastest PyTorch form")
    figure.savefig(path, dpi=110)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workloads", nargs="*", default=ALL, help=f"any of {', '.join(ALL)}")
    parser.add_argument("--forms", nargs="+", help="those of step.py; by default the fastest and the leanest")
    parser.add_argument("--trained", action="store_true", help="train for a few epochs before timing")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--device", choices=("cpu", "cuda"), default="cpu")
    parser.add_argument("--out", type=Path, default=ROOT / "target/comparison")


def rows(args: argparse.Namespace) -> Rows:
    results = []
    if "energy" in args.workloads:
        yield from training.rows(argparse.Namespace(pno=args.pno, data=["hgo"], threads=args.threads, seed=0))
    for workload in (name for name in args.workloads if name != "energy"):
        with tempfile.TemporaryDirectory() as scratch:
            contest = Contest(args, workload, Path(scratch))
            if args.trained:
                contest.train()
            results.append(contest.measure())
        yield from rows_of(results[-1])
    if not results:
        return
    args.out.mkdir(parents=True, exist_ok=True)
    (args.out / "results.json").write_text(json.dumps(results, indent=1))
    chart(results, args.out / "chart.png")
    yield {"Machine": results[0]["machine"]}
