"""The tuner's plans for the published task sets, scored by the referee."""
import statistics
import tempfile
from pathlib import Path

from benchmark import Report, shared
from project import MS, US, takt
from systems import referee, without_plan

# The goals in milliseconds, for each time.
GOALS = [("navet-20", ["--keep", "offset"], {"1s": 188, "10s": 187}),
         ("navet-30", ["--keep", "offset"], {"1s": 901, "10s": 898}),
         ("navet-20", [], {"1s": 23, "10s": 19.7}),
         ("navet-30", [], {"1s": 95, "10s": 82.6})]
SEEDS = {"1s": 5, "10s": 3}


def median_score(path: Path, seeds: int, *options: str) -> float:
    scores = [referee(path, takt("tune", path, "--seed", seed + 1, *options))
              for seed in range(seeds)]
    assert all(score["feasible"] for score in scores), "the referee cannot prove a plan"
    return statistics.median(score["objective"] for score in scores)


def published_set(report: Report, name: str, options: list[str], goals: dict[str, float]) -> None:
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "system.conf"
        path.write_text(without_plan(shared(f"systems/{name}.conf").read_text()))
        for time, goal in goals.items():
            score = median_score(path, SEEDS[time], "--jobs", "2", "--time", time, *options)
            report.target(" ".join([name, *options, "--time", time]), score / MS, "under", goal,
                          "ms")


def run(report: Report) -> None:
    shared("referee/score")
    for row in GOALS:
        published_set(report, *row)
    score = median_score(shared("systems/live-arm.conf"), 5, "--jobs", "1", "--time", "500ms")
    report.figure("live-arm --jobs 1 --time 500ms", score / US, "us")
