"""What a benchmark is written with.

A benchmark is a module in tests/benchmarks/. The first line of its docstring is its title, and
tests/bench calls its `run(report)`. It raises Skip where it cannot run.
"""
import operator
import resource
from pathlib import Path

from project import SHARED

RELATIONS = {"at least": operator.ge, "at most": operator.le, "under": operator.lt}


class Skip(Exception):
    """The benchmark cannot run here; the text says why."""


def shared(name: str) -> Path:
    """A file of the independent test data."""
    if not (SHARED / name).exists():
        raise Skip(f"{name} is not here; set TAKT_SHARED to the independent test data")
    return SHARED / name


def cpu_seconds() -> float:
    """Of all the programs that have run to their end so far."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def quantity(value: float, unit: str) -> str:
    number = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{number} {unit}".rstrip()


class Report:
    """Prints figures, each on a line, and counts the targets met and missed."""

    def __init__(self) -> None:
        self.counts = {"met": 0, "missed": 0, "skipped": 0, "failed": 0}

    def figure(self, label: str, value: float, unit: str = "", remark: str = "") -> None:
        """A figure that has no target."""
        print(f"  {label:<56} {quantity(value, unit):>18}  {remark}".rstrip(), flush=True)

    def target(self, label: str, value: float, relation: str, goal: float, unit: str = "") -> None:
        """As in target("speed-up", 2.1, "at least", 1.8, "times"); see RELATIONS."""
        met = RELATIONS[relation](value, goal)
        self.counts["met" if met else "missed"] += 1
        self.figure(label, value, unit,
                    f"{'met' if met else 'MISSED'} ({relation} {quantity(goal, unit)})")

    def skip(self, reason: str) -> None:
        """Says that a part is left out, and lets the benchmark go on."""
        self.counts["skipped"] += 1
        print(f"  skipped: {reason}", flush=True)
