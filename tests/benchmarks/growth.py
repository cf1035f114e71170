"""Time and memory at ten times a large system's size."""
import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from benchmark import Report, quantity
from daemon import Daemon, manual, obstacle
from project import BUILD, MS, US
from systems import POSIX, system_text, task

PERIODS = [MS * period for period in (100, 200, 500, 1000)]
IN_STEP = 15  # ten times, with room for sorting and for caches


def tasks(count: int) -> str:
    """At a load of 0.45, whatever the count."""
    return system_text([task(f"t{i}", PERIODS[i % 4], 100 * MS // count) for i in range(count)])


def constrained(count: int) -> str:
    links = (f'{{ precedence = ["t{i}", "t{i + 4}"]; }}' for i in range(count - 4))
    return tasks(count) + f"constraints = ({', '.join(links)});"


def table(count: int) -> str:
    jobs = ", ".join(f'["{i}ms", "{i}.5ms"]' for i in range(count))
    return system_text([task("a", MS, 100 * US)], POSIX) + (
        f'table = {{ length = "{count}ms"; slots = ({{ task = "a"; jobs = ({jobs}); }}); }};')


def hyperperiod(count: int) -> str:
    return system_text([task("a", MS, 100 * US), task("b", (count - 1) * MS, 100 * US)])


def sheet(count: int) -> str:
    return "name;period (ms);wcet (us)\n" + "".join(f"t{i};100;2,5\n" for i in range(count))


def workload(count: int) -> str:
    threads = (f'"t{i}": {{"run": 5, "timer": {{"ref": "r{i}", "period": 100000}}}}'
               for i in range(count))
    return '{"tasks": {' + ",\n".join(threads) + "}}"


CASES = [
    ("check", "tasks", tasks, 1000),
    ("check", "constraints", constrained, 1000),
    ("check", "jobs of a table", table, 10000),
    ("import", "rows", sheet, 1000),
    ("import", "rt-app threads", workload, 1000),
    ("analyze", "tasks", tasks, 1000),
    ("analyze", "jobs of a table", table, 10000),
    ("report", "tasks", tasks, 100),
    ("report", "jobs of a table", table, 10000),
    ("tune --method table --jobs 1 --time 60s", "jobs", hyperperiod, 100000),
]


def cost(verb: str, path: Path) -> tuple[float, float]:
    """Milliseconds of CPU time and megabytes. A child of this process would inherit its peak."""
    peak = path.with_name("peak")
    options = ["-o", os.devnull] if verb == "report" else []
    with subprocess.Popen(["time", "--format=%M", "--output", peak, BUILD / "takt",
                           *verb.split(), path, *options],
                          stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as takt:
        _, status, usage = os.wait4(takt.pid, 0)
    assert os.waitstatus_to_exitcode(status) in (0, 1), f"takt {verb} has failed"
    return 1000 * (usage.ru_utime + usage.ru_stime), int(peak.read_text().split()[-1]) / 1000


def status_cost(directory: Path, count: int) -> tuple[float, float]:
    directory.mkdir()
    with Daemon(directory) as daemon:
        daemon.start(manual(", ".join(
            f'{{ name = "t{i}"; period = "200ms"; load = {{ constant = "10us"; }}; }}'
            for i in range(count)))).wait_jobs(3)
        times = []
        for _ in range(9):
            with daemon.connect() as link:
                start = time.perf_counter()
                link.sendall(b'{"method":"io.takt.Status"}\0')
                assert link.recv(14) == b'{"parameters":'
                times.append(1000 * (time.perf_counter() - start))
        memory = Path(f"/proc/{daemon.pid}/status").read_text().split("VmRSS:")[1].split()[0]
    return statistics.median(times), int(memory) / 1000


def compare(report: Report, label: str, small: tuple, large: tuple) -> None:
    print(f"  {label}")
    for name, unit, before, after in zip(("time", "memory"), ("ms", "MB"), small, large):
        report.target(f"  {name}, from {quantity(before, unit)} to {quantity(after, unit)}",
                      after / before, "at most", IN_STEP, "times")


def run(report: Report) -> None:
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "input"
        for verb, what, make, count in CASES:
            costs = []
            for size in count, 10 * count:
                path.write_text(make(size))
                costs.append(min(cost(verb, path) for _ in range(3)))
            compare(report, f"takt {verb}, {count:,} and {10 * count:,} {what}", *costs)
        if obstacle():
            report.skip(f"the daemon {obstacle()}")
            return
        compare(report, "the daemon's status, 50 and 500 tasks",
                *(status_cost(Path(directory) / str(count), count) for count in (50, 500)))
