"""`--emit chrt`. The scripts see only a process of the test's own, whose threads sleep."""
import os
import shutil
import subprocess
import sys

import pytest

from project import by_name, run, takt

HOSTILE = "it's $(id) `a`*"
NAMES = ["servo", "a_name_of_twenty_two_b", HOSTILE, "worker-1", "worker-2", "bystander"]
SLEEPERS = """
import ctypes, sys, threading
def sleep(name, named):
    ctypes.CDLL(None).prctl(15, name.encode())  # PR_SET_NAME
    print(threading.get_native_id(), flush=True)
    named.set()
    threading.Event().wait()
for name in sys.argv[1:]:
    named = threading.Event()
    threading.Thread(target=sleep, args=(name, named), daemon=True).start()
    named.wait()
sys.stdin.read()
"""


@pytest.fixture
def sleepers():
    """The process's ID, and that of each of its threads by name."""
    with subprocess.Popen([sys.executable, "-c", SLEEPERS, *NAMES], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE) as process:
        yield process.pid, {name: int(process.stdout.readline()) for name in NAMES}


def task(name, priority, more=""):
    return f'{{ name = "{name}"; period = "9ms"; wcet = "1ms"; priority = {priority}; {more} }}'


def emit(verb, *tasks, options=()):
    done = run("takt", verb, "-", "--emit", "chrt", *options,
               input=f'tasks = ({", ".join(tasks)});')
    assert done.returncode == 0, done.stderr
    return done.stdout


def execute(script, pid, **environment):
    return subprocess.run(["sh", "-s", str(pid)], input=script, text=True, capture_output=True,
                          env={**os.environ, **environment}, timeout=30, check=False)


def test_the_kernel_reports_the_plan_after_the_script(sleepers):
    if subprocess.run(["chrt", "--fifo", "9", "true"], check=False).returncode:
        pytest.skip("no real-time privilege")
    pid, tids = sleepers
    cpu = max(os.sched_getaffinity(0))
    script = emit("analyze", task("servo", 9, 'policy = "rr";'), task(NAMES[1], 8),
                  task(HOSTILE, 7),
                  task("one", 6, f'adopt = {{ pid = {pid}; tid = {tids["worker-2"]}; }};'),
                  task("rest", 5, 'adopt = { process = "py*"; thread = "worker-?"; };'))
    done = execute(script, pid, CPU=str(cpu))
    assert (done.returncode, done.stderr) == (0, "")
    found = [(os.sched_getscheduler(tid), os.sched_getparam(tid).sched_priority)
             for tid in tids.values()]
    assert found == [(os.SCHED_RR, 9), (os.SCHED_FIFO, 8), (os.SCHED_FIFO, 7), (os.SCHED_FIFO, 5),
                     (os.SCHED_FIFO, 6), (os.SCHED_OTHER, 0)]
    assert os.sched_getaffinity(tids["servo"]) == {cpu}
    assert os.sched_getaffinity(tids["bystander"]) == os.sched_getaffinity(0)


@pytest.mark.parametrize("name, more", [
    ("serv*", ""),  # a task's name is no pattern
    ("a", 'adopt = { process = "other"; thread = "servo"; };'),
    ("a", 'adopt = { unit = "no-such-unit"; };'),
    ("a", 'adopt = { thread = "x\'\\n; exit 7"; };'),
])
def test_a_task_without_a_thread_changes_nothing(sleepers, name, more):
    pid, tids = sleepers
    done = execute(emit("analyze", task(name, 9, more)), pid)
    assert (done.returncode, done.stderr) == (1, f"no thread found for task {name}\n")
    assert {os.sched_getscheduler(tid) for tid in tids.values()} == {os.SCHED_OTHER}


def test_tuning_for_chrt_moves_no_offset(tmp_path):
    out = tmp_path / "tuned.conf"
    tasks = [task(name, 9, 'bcet = "100us";') for name in "ab"] + [task("c", 9, 'offset = "10us";')]
    script = emit("tune", *tasks, options=("--time", "100ms", "-o", out))
    tuned = by_name(takt("analyze", out))
    assert [tuned[name]["offset_ns"] for name in "abc"] == [0, 0, 10000]
    assert "# Its offset of 10us is not set" in script
    for entry in tuned.values():
        assert f'chrt --{entry["policy"]} -p {entry["priority"]} ' in script


def test_the_script_passes_shellcheck():
    if not shutil.which("shellcheck"):
        pytest.skip("shellcheck is not installed")
    done = subprocess.run(["shellcheck", "-"], input=emit("analyze", task("a", 9)), text=True,
                          capture_output=True, check=False)
    assert done.returncode == 0, done.stdout
