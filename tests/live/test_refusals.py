"""What keeps the daemon from starting: one message, with the cause, and no job run."""
import os

import pytest

from daemon import manual

GOOD = 'name = "a"; period = "10ms"; load = { constant = "1ms"; };'
ABSENT_CPU = os.sysconf("SC_NPROCESSORS_CONF") + 3


@pytest.mark.parametrize("text, line, words", [
    (f'cpus = "1";\ntasks = ({{ {GOOD}\n prioriti = 3; }});', 3, "did you mean `priority`"),
    (f'cpus = "1";\ntasks = ({{ {GOOD}\n deadline = "5"; }});', 3, "unit"),
    (f'cpus = "1";\ntasks = ({{ {GOOD} }},\n{{ {GOOD} }});', 3, '"a"'),
    (f'cpus = "1";\ntasks = ({{ {GOOD}\n priority = 100; }});', 3, "99"),
    (f'\ncpus = "{ABSENT_CPU}";\ntasks = ({{ {GOOD} }});', 2, f"CPU {ABSENT_CPU}"),
    ('cpus = "1";\ntasks = ({ name = "a"; period = "1ms"; wcet = "1us"; });', 2, "nothing to run"),
    (f'cpus = "1";\ntasks = ({{ {GOOD.replace("10ms", "19us")} }});', 2, "20us or more"),
    (f'cpus = "1"; tuning = {{ method = "table"; }};\ntasks = ({{ {GOOD} }},'
     '{ name = "b"; period = "1000s"; load = { constant = "1ms"; }; });', 2, "100000 at most"),
])
def test_bad_input(daemon, text, line, words):
    done = daemon.refusal(text)
    assert done.returncode == 2
    [message] = done.stderr.splitlines()
    assert message.startswith(f"{daemon.file}:{line}: ") and words in message
    assert not daemon.socket.exists() and not (daemon.directory / "jobs.csv").exists()


@pytest.mark.parametrize("under, words", [
    (["prlimit", "--rtprio=0", "setpriv", "--bounding-set=-sys_nice"], "CAP_SYS_NICE"),
    (["prlimit", "--rtprio=0", "unshare", "--map-root-user"], "user namespace"),
    (["prlimit", "--memlock=65536", "setpriv", "--bounding-set=-ipc_lock"], "RLIMIT_MEMLOCK"),
])
def test_a_missing_privilege_is_named(daemon, under, words):
    done = daemon.refusal(manual(f"{{ {GOOD} }}"), under=under)
    assert done.returncode == 3
    assert words in done.stderr


def test_a_second_daemon_leaves_the_first_alone(daemon):
    text = manual(f"{{ {GOOD} }}")
    daemon.start(text)
    assert daemon.refusal(text).returncode == 3
    daemon.wait_jobs(3)


def test_taktctl_without_a_daemon(daemon):
    done = daemon.ctl("status")
    assert done.returncode == 3 and str(daemon.socket) in done.stderr
