"""The solvers of time-triggered tables."""
import statistics
import tempfile
import time
from collections import Counter

from benchmark import Report, shared
from project import MS, S, run as run_program, takt
from table_systems import graph_system, hard_set, large_set


def solve(text: str, *options: str) -> dict:
    return takt("tune", "--method", "table", *options, "-", input=text)


def wall_time(path, *options: str) -> float:
    """Of the whole command, in seconds."""
    began = time.perf_counter()
    done = run_program("takt", "tune", "--method", "table", *options, path)
    assert done.returncode == 0, done.stdout[-500:] + done.stderr
    return time.perf_counter() - began


def hard_sets(report: Report) -> None:
    answers = [solve(hard_set(seed), "--time", "1s") for seed in range(400)]
    outcomes = Counter(answer["table_outcome"] for answer in answers)
    times = [answer["decided_ns"] or answer["elapsed_ns"] for answer in answers]
    report.target("of 400 hard sets, not decided in 1 s", outcomes["unknown"], "at most", 0)
    report.figure("of them, proven to have no table", outcomes["impossible"])
    report.figure("with the least lateness proven", sum(a["table_optimal"] for a in answers))
    report.figure("time to decide, median", statistics.median(times) / MS, "ms")
    report.target("time to decide, longest", max(times) / MS, "under", 1000, "ms")


def large_sets(report: Report) -> None:
    with tempfile.NamedTemporaryFile("w") as file:
        times = []
        for seed in range(3):
            file.seek(0)
            file.truncate()
            file.write(large_set(seed))
            file.flush()
            times.append(wall_time(file.name, "--time", "10s"))
    report.target("100,000 jobs at load 0.5, longest of 3", max(times), "under", 10, "s")


def graphs(report: Report, load: float, count: int) -> None:
    answers = [solve(graph_system(seed, load), "--time", "5s", "--jobs", "1")
               for seed in range(count)]
    report.target(f"4 CPUs, 100 jobs, load {load}: of {count}, solved in 5 s",
                  100 * sum(answer["feasible"] for answer in answers) / count, "at least", 95, "%")
    report.figure("time, median", statistics.median(a["elapsed_ns"] for a in answers) / S, "s")


def mine_pump(report: Report) -> None:
    path = shared("systems/mine-pump.conf")
    answers = [takt("tune", "--method", "table", path) for _ in range(21)]
    assert all(answer["feasible"] for answer in answers)
    report.target("mine-pump: solved, checked and simulated, median of 21",
                  statistics.median(a["elapsed_ns"] for a in answers) / MS, "under", 10, "ms")
    report.figure("the whole command",
                  1000 * statistics.median(wall_time(path) for _ in range(21)), "ms")


def run(report: Report) -> None:
    hard_sets(report)
    large_sets(report)
    graphs(report, 0.5, 100)
    graphs(report, 0.7, 100)
    mine_pump(report)
