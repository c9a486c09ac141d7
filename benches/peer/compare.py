"""Check that pno and PyTorch agree, time them in turn, and write a table and a chart."""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

HERE = Path(__file__).resolve().parent
WORKLOADS = ("hgo", "graphene", "hgo-small", "tissue", "cloud")
SOLVER_ITERATIONS = {"tissue": 15}
Json = dict[str, Any]


def run(*command: object) -> Json:
    return json.loads(subprocess.run([str(word) for word in command], check=True, stdout=subprocess.PIPE).stdout)


class Contest:
    """One workload, at one set of weights, on both sides."""

    def __init__(self, args: argparse.Namespace, workload: str, scratch: Path) -> None:
        self.args, self.workload, self.scratch = args, workload, scratch
        self.iterations = SOLVER_ITERATIONS.get(workload, 0)
        self.weights: list[object] = []

    def ours(self, *flags: object, device: str | None = None) -> Json:
        machine = ("--threads", self.args.threads, "--device", device or self.args.device)
        return run(self.args.pno, "bench", self.workload, "--json", *machine, *self.weights, *flags)

    def export(self, name: str, *flags: object) -> Path:
        self.ours("--steps", 1, "--export", self.scratch / name, *flags, device="cpu")
        return self.scratch / name / self.workload

    def theirs(self, folder: Path, form: str, *flags: object) -> Json:
        machine = ("--threads", self.args.threads, "--device", self.args.device)
        return run(sys.executable, HERE / "step.py", folder, form, "--iterations", self.iterations, *machine, *flags)

    def train(self, epochs: int) -> None:
        fresh, out = self.export("fresh"), self.scratch / "run"
        flags = ("--init", fresh / "model.safetensors", "--lr", 1e-3, "--epochs", epochs)
        command = (self.args.pno, "train", fresh / "data", "--out", out, *flags)
        log = subprocess.run([str(word) for word in command], check=True, capture_output=True, text=True).stderr
        if "kept epoch 0 " in log:
            sys.exit(f"{self.workload}: training kept the first weights; raise --trained")
        self.weights = ["--init", out]

    def agree(self, result: Json, loss: float, gradient: float) -> None:
        if not (result["loss_error"] <= loss and result["gradient_error"] <= gradient):
            sys.exit(f"{self.workload}: the two sides disagree, so nothing is timed: {result}")

    def measure(self) -> Json:
        exact = self.theirs(self.export("f64", "--precision", "f64"), "tuned", "--f64", "--steps", 0)
        self.agree(exact, 1e-8, 1e-8)
        folder, steps = self.export("f32"), 3 if self.iterations else 10
        rounds: dict[str, list[Json]] = {name: [] for name in ("pno", *self.args.forms)}
        for _ in range(self.args.rounds):
            for form in self.args.forms:
                report = self.ours("--steps", steps)
                rounds["pno"].append({**report["workloads"][0], "peak_mib": report["workloads"][0]["process_peak_mib"]})
                rounds[form].append(self.theirs(folder, form, "--steps", steps))
                # Rounding moves points across kinks, and in f32 fifteen secant steps amplify that past any use.
                self.agree(rounds[form][-1], *((5e-2, float("inf")) if self.iterations else (1e-4, 2e-2)))
        machine = f"{report['processor']}, {report['device']}, {report['threads']} threads"
        return {
            "workload": self.workload,
            "machine": f"{machine}, PyTorch {exact['torch']}",
            "f64_gradient_error": exact["gradient_error"],
            "step_ms": {name: statistics.median(r["step_ms"] for r in results) for name, results in rounds.items()},
            "peak_mib": {name: results[-1]["peak_mib"] for name, results in rounds.items()},
        }


def fastest_peer(result: Json) -> float:
    return min(time for name, time in result["step_ms"].items() if name != "pno")


def table(results: list[Json]) -> str:
    names = list(results[0]["step_ms"])
    ratios = ["against `compiled`"] * ("compiled" in names) + ["against the fastest"]
    rows = [["Workload", *(f"{name}, ms" for name in names), *ratios, "MiB: pno / leanest peer"]]
    rows.append(["---"] + ["---:"] * (len(rows[0]) - 1))
    for result in results:
        times, (ours, *theirs) = result["step_ms"], result["peak_mib"].values()
        peers = [times[name] for name in names if name == "compiled"] + [fastest_peer(result)]
        cells = [f"{time:.4g}" if time < 10 else f"{time:.0f}" for time in (round(t, 2) for t in times.values())]
        speedups = [f"{peer / times['pno']:.1f}x" for peer in peers]
        rows.append([result["workload"], *cells, *speedups, f"{ours or float('nan'):.0f} / {min(theirs):.0f}"])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows) + f"\n{results[0]['machine']}\n"


def chart(results: list[Json], path: Path) -> None:
    figure = Figure(figsize=(6.4, 0.9 + 0.4 * len(results)), layout="constrained")
    axes = figure.subplots()
    speedups = [fastest_peer(result) / result["step_ms"]["pno"] for result in results]
    axes.bar_label(axes.barh([result["workload"] for result in results], speedups, color="#0072b2"), fmt=" %.1fx")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    axes.set(xlabel="speed of a training step against the fastest PyTorch form")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=WORKLOADS, help=f"any of {', '.join(WORKLOADS)}")
    parser.add_argument("--forms", nargs="+", default=["compiled", "pruned", "onednn"], help="also literal and tuned")
    parser.add_argument("--trained", type=int, default=0, metavar="EPOCHS", help="train this long before timing")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--device", choices=("cpu", "cuda"), default="cpu")
    parser.add_argument("--pno", type=Path, default=HERE.parents[1] / "target/release/pno")
    parser.add_argument("--out", type=Path, default=HERE.parents[1] / "target/comparison")
    args = parser.parse_args()
    results = []
    for workload in args.workloads:
        with tempfile.TemporaryDirectory() as scratch:
            contest = Contest(args, workload, Path(scratch))
            if args.trained:
                contest.train(args.trained)
            results.append(contest.measure())
        print(results[-1], file=sys.stderr)
    args.out.mkdir(parents=True, exist_ok=True)
    (args.out / "results.json").write_text(json.dumps(results, indent=1))
    (args.out / "table.md").write_text(table(results))
    chart(results, args.out / "chart.png")
    print(table(results))


if __name__ == "__main__":
    main()
