"""Constraints: the share of Sandström and Norström's random systems that the search solves

tests/benchmarks/sandstrom.h describes the systems. Each has a solution, and gets two seconds.
"""
import subprocess
from statistics import mean, median

from benchmark import Report
from project import BUILD

PERCENTS = (30, 50, 70, 90)
SYSTEMS = 100


def run(report: Report) -> None:
    for load in PERCENTS:
        rows = []
        for share in PERCENTS:
            arguments = (load / 100, share / 100, (100 * load + share) * SYSTEMS, SYSTEMS)
            done = subprocess.run([BUILD / "tests/benchmarks/bench-constraints",
                                   *map(str, arguments)],
                                  capture_output=True, text=True, check=True)
            cell = [[float(word) for word in line.split()] for line in done.stdout.splitlines()]
            report.target(f"load {load}%, {share}% constrained: solved",
                          100 * mean(row[1] for row in cell), "at least", 95, "%")
            rows += cell
        report.figure(f"load {load}%: tasks, mean", mean(row[0] for row in rows))
        report.figure(f"load {load}%: time, median", 1000 * median(row[2] for row in rows), "ms")
