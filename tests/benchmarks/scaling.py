"""The tuner on two cores, on 300 tasks, and on awkward periods."""
import json
import os
import random
import statistics
import subprocess
import tempfile
from pathlib import Path

from benchmark import Report, cpu_seconds
from project import BUILD, MS, S, US, takt
from systems import POSIX, loaded

FINE = POSIX + 'resolution = "10us";'
PERIODS = {
    "harmonic": [5 * MS << number % 7 for number in range(24)],
    "coprime": [MS * prime for prime in (7, 11, 13, 17, 23, 31, 43, 59, 71, 97, 127, 173, 211)],
    "50 us to 10 s": [US * period for period in (50, 100, 500, 1000, 3000, 7000, 10000, 50000,
                                                 100000, 330000, 1000000, 10000000)],
}


def two_cores(report: Report, path: Path) -> None:
    if len(os.sched_getaffinity(0)) < 2:
        report.skip("there is only one CPU")
        return

    def tune(jobs: int, seed: int) -> tuple[int, float]:
        start = cpu_seconds()
        answer = takt("tune", path, "--time", "1s", "--jobs", jobs, "--seed", seed)
        return answer["evaluations"], (cpu_seconds() - start) * S / answer["elapsed_ns"]

    path.write_text(loaded(PERIODS["harmonic"], 0.8, FINE))
    pairs = [(tune(1, seed), tune(2, seed)) for seed in range(5)]
    report.target("evaluations on two cores against one",
                  statistics.median(two[0] / one[0] for one, two in pairs), "at least", 1.8,
                  "times")
    report.figure("  cores that two threads got",
                  statistics.median(two[1] for _, two in pairs), "", "near 2 on an idle machine")


def many_tasks(report: Report, path: Path) -> None:
    draw = random.Random(1)
    periods = [MS * draw.choice([1, 2, 5, 10, 20, 50, 100, 200, 1000]) for _ in range(300)]
    path.write_text(loaded(periods, 0.6, FINE))
    with subprocess.Popen([BUILD / "takt", "tune", "--json", "--time", "10s", "--jobs", "2", path],
                          stdout=subprocess.PIPE) as tuner:
        answer = json.load(tuner.stdout)
        usage = os.wait4(tuner.pid, 0)[2]
    assert answer["feasible"]
    report.target("300 tasks, --time 10s: the objective falls",
                  answer["start_objective"] / answer["objective"], "at least", 1.01, "times")
    report.figure("  time taken", answer["elapsed_ns"] / S, "s")
    report.target("  memory", usage.ru_maxrss / 1000, "under", 200, "MB")


def run(report: Report) -> None:
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "system.conf"
        two_cores(report, path)
        many_tasks(report, path)
        for name, periods in PERIODS.items():
            path.write_text(loaded(periods, 0.6, FINE))
            answer = takt("tune", path, "--time", "1s", "--jobs", 2)
            report.figure(f"periods {name}, --time 1s: the objective falls",
                          answer["start_objective"] / answer["objective"], "times",
                          f"{answer['evaluations']:,} plans in {answer['elapsed_ns'] / S:.2f} s")
