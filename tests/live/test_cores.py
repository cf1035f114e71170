"""Threads that change their CPU. These tests put a light load on CPU 0 too."""
import os
from pathlib import Path

from daemon import gaps, kernel_schedule, manual, wait_for
from project import MS
from systems import FEWEST

QUICK = 'warmup = "500ms"; time = "100ms"; probation = "400ms";'


def pair(first, second, settings=""):
    """Their jobs queue, so that not even a stall of the machine loses one."""
    tasks = ", ".join(f'''{{ name = "{name}"; period = "20ms"; deadline = "400ms"; {more}
                             load = {{ constant = "500us"; }}; }}'''
                      for name, more in (("a", first), ("b", second)))
    return f'cpus = "0-1"; {settings}' + manual(tasks, QUICK)


def kernel_cpus(tasks):
    """Where each thread last ran, which must also be the only CPU that it may run on."""
    cpus = {}
    for name, task in tasks.items():
        stat = Path(f"/proc/{task['tid']}/stat").read_text()
        cpus[name] = int(stat.rpartition(")")[2].split()[36])
        assert os.sched_getaffinity(task["tid"]) == {cpus[name]} == {task["cpu"]}
        assert kernel_schedule(task["tid"]) == (task["policy"], task["priority"])
    return cpus


def assert_no_job_lost(daemon):
    daemon.stop()
    logged = daemon.jobs()
    assert logged.keys() == {"a", "b"}
    for jobs in logged.values():
        assert {job["plan"] for job in jobs} >= {0, 1}
        assert not any(job["skipped"] for job in jobs) and not any(gaps(jobs, 20 * MS))
        assert all(job["exec_ns"] > 0 for job in jobs)


def test_a_tuning_takes_a_thread_off_an_overloaded_cpu(daemon):
    declared = 'wcet = "12ms"; cpu = 1;'
    daemon.start(pair(declared + 'fixed = ["offset"];', declared + 'fixed = ["offset", "cpu"];'))
    before = daemon.wait_jobs(10)
    assert kernel_cpus(before) == {"a": 1, "b": 1} and not daemon.status()["feasible"]

    outcome = daemon.ask("tune")
    assert outcome["outcome"] == "applied" and outcome["feasible"], outcome
    after = daemon.wait_jobs(10)
    assert kernel_cpus(after) == {"a": 0, "b": 1} and after["a"]["tid"] == before["a"]["tid"]
    assert daemon.status()["cpus_used"] == [0, 1]
    assert_no_job_lost(daemon)


def test_a_freed_cpu_goes_back_to_the_system(daemon):
    daemon.start(pair('cpu = 0; fixed = ["offset"];', 'cpu = 1; fixed = ["offset", "cpu"];',
                      FEWEST))
    assert kernel_cpus(daemon.wait_jobs(10)) == {"a": 0, "b": 1}

    outcome = daemon.ask("tune")
    assert outcome["outcome"] == "applied" and "1 of the 2 CPUs" in outcome["reason"], outcome
    assert kernel_cpus(daemon.wait_jobs(10)) == {"a": 1, "b": 1}
    assert "CPUs in use: 1; free: 0." in daemon.ctl("status").stdout
    wait_for(lambda: (own := os.sched_getaffinity(daemon.pid)) and 0 in own and 1 not in own,
             "the daemon to keep to the free CPU")
    daemon.wait_decision(outcome="confirmed")
    daemon.ask("tune")
    assert daemon.status()["cpus_used"] == [1]
    assert_no_job_lost(daemon)


def test_two_cpus_trade_their_threads_and_the_risk_is_named(daemon, scratch):
    def placed(first, second):
        return pair(f'wcet = "12ms"; cpu = {first};', f'wcet = "12ms"; cpu = {second};')

    daemon.start(placed(0, 1))
    daemon.wait_jobs(10)
    (scratch / "traded.conf").write_text(placed(1, 0))
    outcome = daemon.ask("apply", scratch / "traded.conf")
    assert outcome["outcome"] == "applied", outcome
    assert "in the change itself, deadline" in outcome["reason"]
    assert kernel_cpus(daemon.wait_jobs(10)) == {"a": 1, "b": 0}
    assert daemon.ctl("rollback").returncode == 0
    assert kernel_cpus(daemon.wait_jobs(3)) == {"a": 0, "b": 1}
    assert_no_job_lost(daemon)


def test_without_cpus_in_the_file_no_thread_moves(daemon):
    text = pair("cpu = 0;", "cpu = 1;", FEWEST).replace("cpus = ", "# cpus = ")
    daemon.start(text.replace('"0-1";', "\n"))
    daemon.wait_jobs(10)
    daemon.ask("tune")
    assert kernel_cpus(daemon.wait_jobs(3)) == {"a": 0, "b": 1}
