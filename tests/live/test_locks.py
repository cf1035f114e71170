"""The daemon's mutexes."""
import pytest

from daemon import kernel_schedule, manual, wait_for
from project import BUILD, MS

LOCKER = BUILD / "tests/live/own/locker.so"


def locker(name, priority, hold, offset):
    return f'''{{ name = "{name}"; period = "10ms"; priority = {priority}; offset = "{offset}";
        locks = ({{ name = "shared"; hold = "{hold}"; }});
        plugin = {{ path = "{LOCKER}"; settings = {{ hold = "{hold}"; }}; }}; }}'''


@pytest.mark.parametrize("locking, inside", [("inheritance", 15), ("ceiling", 35)])
def test_locks_exclude_and_follow_the_plan(daemon, locking, inside):
    daemon.start(f'locking = "{locking}";' + manual(
        locker("low", 10, "3ms", "0ms") + "," + locker("high", 30, "1ms", "1ms")))
    for low, high in [(40, 20), (5, 45), (25, 24), (15, 35)]:
        daemon.wait_jobs(5)
        wishes = [{"name": "low", "priority": low}, {"name": "high", "priority": high}]
        assert daemon.call("Apply", tasks=wishes, force=True)["outcome"] == "applied"
    tasks = daemon.wait_jobs(60)
    wait_for(lambda: kernel_schedule(tasks["low"]["tid"]) == ("fifo", 15))
    assert kernel_schedule(tasks["high"]["tid"]) == ("fifo", 35)
    daemon.stop()
    assert f"low: 0 overlaps, 0 nested, priority {inside} inside" in daemon.log()
    assert "high: 0 overlaps, 0 nested, priority 35 inside" in daemon.log()
    assert "putting it back" not in daemon.log()


@pytest.mark.parametrize("locking", ["inheritance", "ceiling"])
def test_no_task_between_gets_ahead_of_a_holder(daemon, locking):
    daemon.start(f'locking = "{locking}";' + manual('''
        { name = "low"; period = "40ms"; priority = 10; load = { constant = "6ms"; };
          locks = ({ name = "bus"; hold = "6ms"; }); },
        { name = "high"; period = "40ms"; priority = 30; offset = "2ms";
          load = { constant = "1ms"; }; locks = ({ name = "bus"; hold = "1ms"; }); },
        { name = "mid"; period = "40ms"; priority = 20; offset = "3ms";
          load = { constant = "8ms"; }; }'''))
    daemon.wait_jobs(20)
    daemon.stop()
    jobs = {name: {job["release_ns"]: job for job in log} for name, log in daemon.jobs().items()}
    rounds = [(low, jobs["high"].get(release + 2 * MS), jobs["mid"].get(release + 3 * MS))
              for release, low in jobs["low"].items()]
    rounds = [(low, high, mid) for low, high, mid in rounds
              if high and mid and low["start_ns"] < low["release_ns"] + MS
              and not any(job["stall_ns"] for job in (low, high, mid))]
    assert rounds
    for low, high, mid in rounds:
        assert low["start_ns"] + 6 * MS < high["end_ns"] < mid["start_ns"]


def test_a_plugin_gets_only_the_locks_of_its_task(daemon):
    done = daemon.refusal(manual(f'{{ name = "a"; period = "10ms"; plugin = "{LOCKER}"; }}'))
    assert done.returncode == 2 and 'locks = ( { name = "shared"' in done.stderr
