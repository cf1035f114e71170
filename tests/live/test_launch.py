"""Threads, their releases and their measurement."""
import os
from pathlib import Path

from daemon import CPU, kernel_schedule


def test_each_task_gets_a_named_and_pinned_thread(daemon):
    daemon.start('''tuning = { auto = false; };
        tasks = ({ name = "fast"; period = "10ms"; priority = 30; load = { constant = "1ms"; }; },
                 { name = "a-name-past-fifteen-bytes"; period = "20ms"; priority = 7; policy = "rr";
                   load = { constant = "1ms"; }; });''')
    tasks = daemon.wait_jobs(3)
    for name, schedule in [("fast", ("fifo", 30)), ("a-name-past-fifteen-bytes", ("rr", 7))]:
        tid = tasks[name]["tid"]
        assert kernel_schedule(tid) == schedule
        assert os.sched_getaffinity(tid) == {CPU}
        assert Path(f"/proc/{daemon.pid}/task/{tid}/comm").read_text() == name[:15] + "\n"
    assert CPU not in os.sched_getaffinity(daemon.pid)
