"""The default method against the published algorithm and its random search, without offsets."""
import statistics
import tempfile
from pathlib import Path

from benchmark import Report, shared
from project import MS, S, takt
from systems import referee, without_plan


def tune(path: Path, *options: object) -> tuple[float, int]:
    """The referee's score, and the nanoseconds that the tuner took."""
    answer = takt("tune", path, "--keep", "offset", "--jobs", 1, *options, timeout=600)
    return referee(path, answer)["objective"], answer["elapsed_ns"]


def compare(report: Report, name: str, path: Path) -> None:
    results = {method: tune(path, "--method", method) for method in ("random", "paper")}
    for method, (score, elapsed) in results.items():
        report.figure(f"{name}, --method {method}", score / MS, "ms", f"in {elapsed / S:.1f} s")
    goal, paper_time = results["paper"]
    time = paper_time // 4000
    while True:
        runs = [tune(path, "--time", f"{time}ns", "--seed", seed) for seed in range(1, 6)]
        score, elapsed = map(statistics.median, zip(*runs))
        if score <= goal or time > paper_time / 10:
            break
        time = time * 3 // 2
    report.figure(f"{name}, default method", score / MS, "ms", f"in {elapsed / MS:.1f} ms")
    report.target("  as good, and sooner by", paper_time / elapsed if score <= goal else 0,
                  "at least", 1000, "times")


def run(report: Report) -> None:
    shared("referee/score")
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "system.conf"
        for name in ("navet-20", "navet-30"):
            path.write_text(without_plan(shared(f"systems/{name}.conf").read_text()))
            compare(report, name, path)
