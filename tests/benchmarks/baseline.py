"""The default method against the published algorithm and its random search, without offsets."""
import statistics
import tempfile
from pathlib import Path

from benchmark import Report, cpu_seconds, shared
from project import MS, takt
from systems import referee, without_plan


def tune(path: Path, *options: object) -> tuple[float, float]:
    """The referee's score, and the CPU time of the whole command."""
    start = cpu_seconds()
    answer = takt("tune", path, "--keep", "offset", "--jobs", 1, *options, timeout=900)
    seconds = cpu_seconds() - start
    return referee(path, answer)["objective"], seconds


def compare(report: Report, name: str, path: Path) -> None:
    results = {method: tune(path, "--method", method) for method in ("random", "paper")}
    for method, (score, seconds) in results.items():
        report.figure(f"{name}, --method {method}", score / MS, "ms", f"in {seconds:.1f} s")
    goal, paper_seconds = results["paper"]
    for work in (5, 10, 15, 20, 30, 50, 100, 300, 1000):
        runs = [tune(path, "--work", work, "--seed", seed) for seed in range(1, 6)]
        score, seconds = map(statistics.median, zip(*runs))
        if score <= goal:
            break
    report.figure(f"{name}, default method", score / MS, "ms", f"in {seconds * 1000:.1f} ms")
    report.target("  as good, and sooner by", paper_seconds / seconds if score <= goal else 0,
                  "at least", 1000, "times")


def run(report: Report) -> None:
    shared("referee/score")
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "system.conf"
        for name in ("navet-20", "navet-30"):
            path.write_text(without_plan(shared(f"systems/{name}.conf").read_text()))
            compare(report, name, path)
