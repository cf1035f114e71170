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


CLEAN = system(task("a", more="priority = 30;"))
MISREAD = {  # by libconfig, if it were handed these
    "from 1 to 99": CLEAN.replace("30", "4294967297"),
    "64 bits": CLEAN.replace("30", "99999999999999999999L"),
    "leading zero": CLEAN.replace("30", "010"),
    "whole number": CLEAN.replace("30", "1.9"),
    "not a number": CLEAN.replace("auto = false;", "margin = 1e999;"),
    "already set": CLEAN.replace("30", "30; priority = 31"),
    "never ends": CLEAN + '/* resolution = "1ms";',
    "where a key should": CLEAN + '" resolution = "1ms";',
    "no @include": CLEAN + '@include "/"',
    "nested": CLEAN + "objective = " + "(" * 5000,
    "256 keys": CLEAN + "".join(f"k{number} = 1;" for number in range(100000)),
}


def test_what_libconfig_misreads_reaches_neither_reload_nor_apply(daemon):
    before = daemon.start(CLEAN).status()
    for words, text in MISREAD.items():
        daemon.write(text)
        for done in daemon.ctl("reload"), daemon.ctl("apply", daemon.file):
            assert done.returncode == 2 and words in done.stdout + done.stderr
    daemon.file.unlink()
    os.mkfifo(daemon.file)
    done = daemon.ctl("reload")
    assert done.returncode == 2 and "a pipe" in done.stdout + done.stderr
    daemon.wait_jobs(1)
    assert plan_of(daemon.status()) == plan_of(before)


@pytest.mark.parametrize("verb", ["reload", "apply"])
def test_a_file_from_another_editor_is_taken(daemon, verb):
    daemon.start(CLEAN)
    typed = daemon.file.read_text().replace("30;", "31; policy = “SCHED_RR”;") + "# end"
    daemon.file.write_bytes(typed.replace("1ms", "1000 µs").replace("\n", "\r\n").encode("utf-16"))
    assert daemon.ask(verb, *[daemon.file] * (verb == "apply"))["outcome"] == "applied"
    assert kernel_schedule(daemon.tasks()["a"]["tid"]) == ("rr", 31)
