"""Wake-up latency with tracing on, against cyclictest."""
import shutil
import statistics
import subprocess
import tempfile
import time
from contextlib import nullcontext

from benchmark import Report, Skip
from daemon import CPU, Daemon, obstacle
from project import BUILD, MS, ROOT, US

ROUNDS = 21
WAKE_UPS = 400  # in a round, one a millisecond
SETTLING = 30  # wake-ups that are left out at the start
# The slow tasks give the tuner something to search for.
SYSTEM = 'tuning = { auto = false; };\ntasks = (\n' + "".join(
    f'{{ name = "slow{n}"; period = "{900 + 70 * n}ms"; bcet = "1us"; wcet = "{n + 2}us"; '
    'load = { constant = "1us"; }; },\n' for n in range(8)) + '''
    { name = "probe"; period = "1ms"; wcet = "10us"; priority = 80; fixed = ["priority"];
      load = { constant = "1ns"; }; });'''


def of_cyclictest(tuning: bool) -> list[int]:
    """While takt's side tunes, this side gets a tuner on the other CPU too."""
    with subprocess.Popen(["taskset", "-c", "0", BUILD / "takt", "tune", "--time",
                           f"{WAKE_UPS + 2 * SETTLING}ms", ROOT / "examples/drone.conf"],
                          stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) \
            if tuning else nullcontext():
        done = subprocess.run(
            ["cyclictest", "--default-system", "--mlockall", "--priority=80", "--interval=1000",
             f"--affinity={CPU}", "--mainaffinity=0", f"--loops={WAKE_UPS + SETTLING}",
             "--nsecs", "--verbose"], capture_output=True, text=True, timeout=20, check=True)
    rows = [line.replace(":", " ").split() for line in done.stdout.splitlines()]
    return [int(row[2]) for row in rows if len(row) == 3 and row[0] == "0"][SETTLING:]


def of_takt(tuning: bool) -> list[int]:
    # The job log stays in memory, as a disk's interrupts may go to the same CPU.
    with tempfile.TemporaryDirectory(dir="/dev/shm") as directory, Daemon(directory) as daemon:
        daemon.start(SYSTEM).wait_jobs(SETTLING, "probe")
        if daemon.status()["tracer"] != "bpf":
            raise Skip(daemon.status()["tracer_trouble"])
        start = time.monotonic_ns()
        if tuning:
            outcome = daemon.call("Tune", dry_run=True, time_ns=WAKE_UPS * MS)
            assert outcome["outcome"] != "failed", outcome
        else:
            time.sleep(WAKE_UPS / 1000)
        end = time.monotonic_ns()
        daemon.stop()
        return [job["start_ns"] - job["release_ns"] for job in daemon.jobs()["probe"]
                if start <= job["release_ns"] < end]


def percentiles(latencies: list[int]) -> dict[str, float]:
    assert len(latencies) > WAKE_UPS / 2, f"only {len(latencies)} wake-ups"
    cuts = statistics.quantiles(latencies, n=100)
    return {"median": cuts[49], "99th percentile": cuts[98]}


def run(report: Report) -> None:
    if obstacle() or not shutil.which("cyclictest"):
        raise Skip(obstacle() or "needs cyclictest, from rt-tests")
    for label, tuning in [("at rest", False), ("while tuning", True)]:
        # In turns, and by the median of the rounds, so that a stall decides nothing.
        rounds = [(percentiles(of_cyclictest(tuning)), percentiles(of_takt(tuning)))
                  for _ in range(ROUNDS)]
        for name in rounds[0][0]:
            theirs, ours = ([figures[name] / US for figures in side] for side in zip(*rounds))
            for who, values in [("cyclictest", theirs), ("takt", ours)]:
                report.figure(f"{label}, {name}: {who}", statistics.median(values), "us",
                              f"rounds from {min(values):.1f} to {max(values):.1f}")
            report.target("  takt over cyclictest, median of the rounds",
                          statistics.median(a / b for a, b in zip(ours, theirs)),
                          "at most", 1.1)
