"""Writes task sets for the tuner's tests and benchmarks, and has the referee score plans."""
import json
import random
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from project import SHARED

POSIX = 'model = "posix"; rr_quantum = "2ms";\n'
FEWEST = 'objective = ({ minimize = "cpus"; });\n'


def task(name: str, period: int, wcet: int, bcet: int = 0, more: str = "") -> str:
    """Times are in nanoseconds."""
    return (f'{{ name = "{name}"; period = "{period}ns"; bcet = "{bcet or wcet}ns"; '
            f'wcet = "{wcet}ns"; {more} }}')


def system_text(tasks: list[str], settings: str = POSIX) -> str:
    return settings + "\ntasks = (\n" + ",\n".join(tasks) + "\n);\n"


def share_load(draw: random.Random, periods: list[int], load: float) -> list[int]:
    """Execution times that add up to the load."""
    shares = [draw.random() + 0.15 for _ in periods]
    return [max(2, round(period * share * load / sum(shares)))
            for period, share in zip(periods, shares)]


def loaded(periods: list[int], load: float, settings: str = POSIX) -> str:
    """A system of that worst-case load, whose jobs take from half their worst time to all of it."""
    times = share_load(random.Random(len(periods)), periods, load)
    return system_text([task(f"t{number}", period, time, time // 2)
                        for number, (period, time) in enumerate(zip(periods, times))], settings)


def without_plan(text: str) -> str:
    """Of a file with a task on each line: only the fixed priorities and policies stay."""
    lines = []
    for line in text.splitlines():
        fixed = line.partition("fixed")[2]
        for part in ("priority", "policy"):
            if part not in fixed:
                line = re.sub(rf" {part} = [^;]*;", "", line)
        lines.append(line)
    return "\n".join(lines) + "\n"


def referee(path: Path, answer: dict | None = None) -> dict:
    """The independent simulator's score for the plan in an answer of takt, or in the file."""
    command = [sys.executable, SHARED / "referee/score", path]
    with tempfile.NamedTemporaryFile("w") as plan:
        if answer:
            json.dump(answer, plan)
            plan.flush()
            command.append(plan.name)
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
