"""Tasks that run a plugin."""
import shutil
import subprocess

import pytest
from pytest import approx

from daemon import wait_for
from own_code import MANUAL, OWN, retune
from project import BUILD, MS, ROOT, US


def task(name="p", settings="", path=OWN / "probe.so", more='period = "5ms";'):
    return f'''{{ name = "{name}"; {more}
        plugin = {{ path = "{path}"; settings = {{ {settings} }}; }}; }}'''


def start(daemon, *tasks):
    with open(daemon.directory / "output", "w") as output:
        daemon.start(f"{MANUAL}tasks = ({', '.join(tasks)});", stdout=output)


def said(daemon, word):
    """What the plugins have printed after that word."""
    lines = (daemon.directory / "output").read_text().splitlines()
    return [line.split()[1:] for line in lines if line.startswith(word)]


def test_plugins_are_measured_and_retuned(daemon):
    start(daemon, task("fast", 'work = "500us";', more='period = "5ms"; priority = 10;'),
          task("slow", 'work = "10ms";', more='period = "31ms"; priority = 20;'))
    tasks = retune(daemon, "fast", "slow")
    assert tasks["fast"]["exec_ns"]["p50"] == approx(500 * US, rel=0.1)
    assert tasks["slow"]["exec_ns"]["p50"] == approx(10 * MS, rel=0.1)
    assert daemon.stop() == 0
    assert {name: faults for name, _, _, faults in said(daemon, "finish")} == {
        "fast": "0", "slow": "0"}


def test_each_task_has_its_own_settings(daemon):
    start(daemon, task("a", 'text = "hi"; number = 2.5; flag = true; work = "1.5us"; gian = 1;'),
          task("b", "number = 7;"))
    assert said(daemon, "init") == [["a", "hi", "2.5", "1", "1500"], ["b", "none", "7", "0", "0"]]
    assert "never asks for the setting gian" in daemon.log()


@pytest.mark.parametrize("plugin, settings, complaint", [
    (OWN / "future.so", "", "built for ABI version 2, and this daemon has version 1"),
    (OWN / "stepless.so", "", "does not define takt_plugin_step"),
    (OWN / "unversioned.so", "", "does not define takt_plugin_abi"),
    (OWN / "absent.so", "", "No such file"),
    (ROOT / "LICENSE", "", "write the path of a shared object"),
    (OWN / "probe.so", 'refusal = "no motor";', "no motor"),
    (OWN / "probe.so", 'number = "two";', "the setting number has the wrong type"),
    (OWN / "probe.so", 'work = "5";', "unit"),
], ids=["version", "symbol", "no-version", "no-file", "no-object", "init", "type", "time"])
def test_a_bad_plugin_is_refused_before_any_step(daemon, plugin, settings, complaint):
    done = daemon.refusal(f"tasks = ({task('good')},\n{task('bad', settings, plugin)});")
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith(f"{daemon.file}:4:")
    assert complaint in done.stderr
    assert "finish good 0 " in done.stdout
    assert done.stdout.count("init") == done.stdout.count("finish")


def test_a_failed_step_stops_only_its_task_until_a_reload(daemon):
    start(daemon, task("brief", "last = 4;"), task("other"))
    wait_for(lambda: daemon.tasks()["brief"]["state"] == "failed")
    other = daemon.wait_jobs(5, "other")["other"]
    assert daemon.ctl("reload").returncode == 0
    assert [words[:2] for words in said(daemon, "finish")] == [["brief", "5"]]
    assert [words[0] for words in said(daemon, "init")] == ["brief", "other", "brief"]
    assert daemon.tasks()["other"]["tid"] == other["tid"]


def test_a_step_learns_of_skipped_releases(daemon):
    start(daemon, task("skips", "long_step = 1;", more='period = "5ms"; overrun = "skip";'),
          task("all", "long_step = 1;", more='period = "5ms"; overrun = "catch_up";'))
    daemon.wait_jobs(10)
    daemon.stop()
    seen = {name: (int(skipped), faults) for name, _, skipped, faults in said(daemon, "finish")}
    assert seen["all"] == (0, "0")
    assert seen["skips"][0] >= 3 and seen["skips"][1] == "0"


def test_the_example_reaches_its_setpoints(daemon, scratch):
    shutil.copy(BUILD / "examples/pid.so", scratch)
    daemon.start((ROOT / "examples/pid.conf").read_text(), stdout=subprocess.PIPE, encoding="utf-8")
    with daemon.process.stdout as output:
        daemon.wait_jobs(100)
        daemon.stop()
        speeds = {line.split(":")[0]: float(line.split()[2].rstrip(",")) for line in output}
    assert speeds == approx({"spindle": 1200, "conveyor": 30}, rel=0.02)
