"""Placing 300 tasks on 16 CPUs."""
import math
import random
import tempfile
from pathlib import Path

from benchmark import Report
from project import S, US, takt
from systems import FEWEST, system_text, task

TASKS = 300
CPUS = 16
SEEDS = range(3)


def draw_system(seed: int, load: float, crowded: bool, objective: str = "") -> str:
    """UUniFast loads, log-uniform periods of 1 to 100 ms, and deadlines from 0.7 of the period.
    Twenty locks have three users each."""
    draw = random.Random(seed)
    tasks, left = [], load * CPUS
    for number in range(TASKS):
        rest = left * draw.random() ** (1 / (TASKS - number - 1)) if number < TASKS - 1 else 0
        period = 100 * US * round(10 * 100 ** draw.random())
        time = max(2 * US, round(period * (left - rest)))
        more = f'deadline = "{round(period * draw.uniform(0.7, 1))}ns";'
        if number < 60:
            more += f' locks = ({{ name = "l{number // 3}"; hold = "1us"; }});'
        tasks.append(task(f"t{number}", period, time, time // 2, more + " cpu = 0;" * crowded))
        left = rest
    return system_text(tasks, f'model = "posix"; cpus = "0-{CPUS - 1}"; {objective}')


def run(report: Report) -> None:
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "system.conf"

        def tune(text: str, time: str) -> dict:
            path.write_text(text)
            return takt("tune", path, "--time", time, "--jobs", 1)

        for load, crowded in (0.8, True), (0.8, False), (0.9, False):
            answers = [tune(draw_system(seed, load, crowded), "2s") for seed in SEEDS]
            name = f"load {load}, from {'one CPU' if crowded else 'the default placement'}"
            found = sum(answer["feasible"] for answer in answers)
            if load == 0.8:
                report.target(f"{name}: feasible", found, "at least", len(SEEDS), "systems")
                report.target("  the longest run",
                              max(answer["elapsed_ns"] for answer in answers) / S, "under", 10, "s")
            else:
                report.figure(f"{name}: feasible", found, "systems", f"of {len(SEEDS)}")
            report.figure("  feasible at the start",
                          sum(answer["start_feasible"] for answer in answers), "systems")
        answer = tune(draw_system(0, 0.5, False, FEWEST), "5s")
        assert answer["feasible"]
        report.figure('load 0.5, minimize = "cpus"', len(answer["cpus_used"]), "CPUs",
                      f"the load alone needs {math.ceil(0.5 * CPUS)}")
