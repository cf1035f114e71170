"""From a slot's start to its job's, in a short table and a long one."""
import statistics
import tempfile
import time

from benchmark import Report, Skip
from daemon import Daemon, manual, obstacle, wait_for
from project import US

ROUNDS = 5
PERIOD_US = 200
TASK = (f'{{ name = "probe"; period = "{PERIOD_US}us"; wcet = "{PERIOD_US}us"; '
        'load = { constant = "1ns"; }; }')


def median_latency(slots: int) -> float:
    """With no slots, under priorities."""
    jobs = ", ".join(f'["{n * PERIOD_US}us", "{(n + 1) * PERIOD_US}us"]' for n in range(slots))
    table = (f'table = {{ length = "{slots * PERIOD_US}us"; '
             f'slots = ({{ task = "probe"; jobs = ({jobs}); }}); }};' if slots else "")
    with tempfile.TemporaryDirectory(dir="/dev/shm") as directory, Daemon(directory) as daemon:
        daemon.start('model = "posix";' + manual(TASK) + table)
        wait_for(lambda: not slots or daemon.history(), "the table")
        start = time.monotonic_ns()
        time.sleep(0.5)
        daemon.stop()
        return statistics.median(
            job["start_ns"] - job["release_ns"] for job in daemon.jobs()["probe"]
            if job["release_ns"] >= start and bool(job["slot_ns"]) == bool(slots)) / US


def run(report: Report) -> None:
    if obstacle():
        raise Skip(obstacle())
    sizes = {"under priorities": 0, "table of 10 slots": 10, "table of 10,000 slots": 10000}
    rounds = [[median_latency(slots) for slots in sizes.values()] for _ in range(ROUNDS)]
    for label, values in zip(sizes, zip(*rounds)):
        report.figure(f"median latency, {label}", statistics.median(values), "us",
                      f"rounds from {min(values):.1f} to {max(values):.1f}")
    report.target("the long table over the short, median of the rounds",
                  statistics.median(long / short for _, short, long in rounds), "at most", 1.2)
