"""Speed of the simulator on one core, against the referee's."""
import itertools
import re
import tempfile
import time
from pathlib import Path

from benchmark import Report, shared
from project import takt
from systems import referee


def fifo_only(text: str) -> str:
    """Gives each task a FIFO level of its own, in the order of the file's plan."""
    priorities = [int(found) for found in re.findall(r"priority = (\d+)", text)]
    order = sorted(range(len(priorities)), key=priorities.__getitem__)
    tasks = itertools.count()
    text = re.sub(r"priority = \d+", lambda _: f"priority = {2 + order.index(next(tasks))}", text)
    return text.replace('policy = "rr"', 'policy = "fifo"')


def jobs_a_second(path: Path) -> float:
    """Of the whole command, with its random draws and histograms."""
    start = time.perf_counter()
    answer = takt("simulate", path, "--work", 300)
    return sum(task["jobs"] for task in answer["tasks"]) / (time.perf_counter() - start)


def run(report: Report) -> None:
    shared("referee/score")
    text = shared("systems/navet-30.conf").read_text()
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "system.conf"
        for label, variant, goal in [("FIFO only", fifo_only(text), 20), ("with RR", text, 4)]:
            path.write_text(variant)
            own = max(jobs_a_second(path) for _ in range(3))
            plain = max(referee(path)["jobs_per_second"] for _ in range(3))
            report.figure(f"navet-30, {label}: takt simulate", own, "jobs/s")
            report.figure("  the referee", plain, "jobs/s")
            report.target("  ratio", own / plain, "at least", goal, "times")
