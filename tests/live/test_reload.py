"""Reading the file again under running tasks."""
import os
import signal

import pytest

from daemon import gaps, kernel_schedule, manual, plan_of
from project import MS


def task(name, period="40ms", burn="1ms", more=""):
    return f'{{ name = "{name}"; period = "{period}"; load = {{ constant = "{burn}"; }}; {more} }}'


def system(*tasks):
    return manual(", ".join(tasks))


def test_tasks_come_go_and_change_while_the_others_run_on(daemon):
    daemon.start(system(task("stays"), task("goes"), task("slows"),
                        task("climbs", more="priority = 5;")))
    before = daemon.wait_jobs(3)
    daemon.write(system(task("comes"), task("climbs", more="priority = 60;"), task("stays"),
                        task("slows", period="80ms")))
    assert daemon.ask("reload")["outcome"] == "applied"
    after = daemon.wait_jobs(3)
    assert set(after) == {"stays", "comes", "slows", "climbs"}
    assert not os.path.exists(f"/proc/{daemon.pid}/task/{before['goes']['tid']}")
    assert after["slows"]["period_ns"] == 80 * MS
    assert kernel_schedule(before["climbs"]["tid"]) == ("fifo", 60)
    assert after["stays"]["tid"] == before["stays"]["tid"]
    assert after["stays"]["jobs"] > before["stays"]["jobs"]
    daemon.stop()
    assert set(gaps(daemon.jobs()["stays"], 40 * MS)) == {0}


def test_a_reload_by_signal_keeps_what_was_planned(daemon):
    daemon.start(system(task("a"), task("b")))
    daemon.call("Apply", tasks=[{"name": "b", "priority": 7, "offset_ns": 5 * MS}])
    planned = plan_of(daemon.status())
    daemon.write(system(task("a"), task("b"), task("c")))
    os.kill(daemon.pid, signal.SIGHUP)
    daemon.wait_decision(trigger="reload", outcome="applied")
    assert planned.items() < plan_of(daemon.status()).items()


@pytest.mark.parametrize("text, status, words", [
    (system(task("a", more="perod = 3;")), 2, "takt.conf:"),
    (system(task("a"))[:-8], 2, "takt.conf:"),
    ('@include "/"', 2, "takt.conf:"),
    (system(task("a"), task("hog", burn="39.5ms")), 1, "bound"),
    (system(task("a"),
            '{ name = "p"; period = "1s"; wcet = "1ms"; plugin = { path = "/none.so"; }; }'),
     2, "/none.so"),
], ids=["misspelt", "cut-short", "include", "infeasible", "no-plugin"])
def test_a_bad_file_leaves_the_system_as_it_was(daemon, text, status, words):
    daemon.start(system(task("a")))
    before = daemon.status()
    daemon.write(text)
    done = daemon.ctl("reload")
    assert done.returncode == status and words in done.stdout + done.stderr
    assert daemon.wait_jobs(2)["a"]["tid"] == before["tasks"][0]["tid"]
    assert plan_of(daemon.status()) == plan_of(before)
