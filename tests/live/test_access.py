"""What users without rights can change, which is nothing, and which files root trusts."""
import errno
import grp
import os
import pwd
import re
import shutil
import signal
import struct
import subprocess
from pathlib import Path

import pytest

from daemon import exchange, kernel_schedule, manual, plan_of, wait_for
from own_code import OWN, scheduling
from project import run
from test_client import client, for_everybody
from test_socket import NOBODY, READERS, SYSTEM, user

OWNER = pwd.getpwnam("daemon")  # has a private group
SUDO = ("env", f"SUDO_UID={OWNER.pw_uid}")
LOAD = '{ name = "a"; period = "10ms"; load = { constant = "100us"; }; }'


@pytest.mark.parametrize("group", [NOBODY, READERS.gr_gid], ids=["stranger", "reader"])
def test_no_method_changes_anything_for_an_outsider(daemon, scratch, group):
    system = SYSTEM.replace("tasks = (", '''tasks = (
        { name = "c"; period = "5ms"; wcet = "1ms"; command = { allow = "root"; }; },''')
    daemon.start(system)
    daemon.call("Apply", tasks=[{"name": "a", "priority": 7}], force=True)
    daemon.write(system.replace("10ms", "20ms"))
    daemon.wait_jobs(5, "a")
    before, history, own = daemon.status(), daemon.history(), scheduling(os.getpid())
    calls = {"Apply": {"tasks": [{"name": "a", "priority": 9}], "force": True},
             "Reload": {"force": True}, "Discover": {"pid": os.getpid()},
             "Attach": {"task": "c", "tid": os.getpid(), "version": 1}}
    with user(group):
        link = daemon.connect()
    with link:
        interface = exchange(link, "org.varlink.service.GetInterfaceDescription",
                             {"interface": "io.takt"})["parameters"]["description"]
        errors = {method: exchange(link, f"io.takt.{method}", calls.get(method)).get("error")
                  for method in re.findall(r"^method (\w+)", interface, re.MULTILINE)}
    assert errors.keys() > calls.keys()
    assert set(errors.values()) - {None} == {"org.varlink.service.PermissionDenied"}
    assert (None in errors.values()) == (group != NOBODY)
    with client(daemon, "c", 0, program=for_everybody(OWN / "client", scratch), user=NOBODY,
                group=group, extra_groups=[]) as process:
        assert process.wait(20) == errno.EACCES

    after = daemon.status()
    assert (plan_of(after), after["plan"]) == (plan_of(before), before["plan"])
    assert (daemon.history(), scheduling(os.getpid())) == (history, own)
    waiting, running = after["tasks"]
    assert waiting["state"] == "waiting" and kernel_schedule(running["tid"]) == ("fifo", 7)
    assert running["jobs"] >= before["tasks"][1]["jobs"]


def place(daemon, kind):
    """A file that uses one of that kind, in a directory of its own; and the path of the latter."""
    path = daemon.directory / "inner" / kind
    path.parent.mkdir(0o755)
    task = LOAD
    if kind == "file":
        daemon.file = path
        path.touch()
    elif kind == "state":
        daemon.state = path
        path.mkdir()
    elif kind == "recording":
        path.write_text("100us\n")
        task = LOAD.replace('constant = "100us"', f'recorded = "{path}"')
    elif kind == "plugin":
        shutil.copy(OWN / "probe.so", path)
        task = f'{{ name = "a"; period = "10ms"; plugin = {{ path = "{path}"; }}; }}'
    else:
        path.write_text("#!/bin/sh\necho started\n")
        task = f'{{ name = "a"; period = "10ms"; command = ["{path}"]; }}'
    path.chmod(0o755)
    return manual(task), path


def share(path, group):
    os.chown(path, -1, group)
    path.chmod(0o775)


def link_through(path, mode, owner=0):
    """Moves the file to another directory, and leaves a link."""
    target = path.parent.parent / "other" / path.name
    target.parent.mkdir()
    target.parent.chmod(mode)
    path.rename(target)
    path.symlink_to(f"../other/{path.name}")
    os.lchown(path, owner, -1)


def grant(path):
    """As setfacl -m u:nobody:rwx."""
    entries = [(1, 7, 0), (2, 7, NOBODY), (4, 5, 0), (16, 7, 0), (32, 5, 0)]
    try:
        os.setxattr(path, "system.posix_acl_access", struct.pack("<I", 2) + b"".join(
            struct.pack("<HHI", *entry) for entry in entries))
    except OSError:
        pytest.skip("needs a file system with access lists")


FLAWS = {
    "open": (lambda path: path.chmod(0o757), "anyone may write it"),
    "owner": (lambda path: os.chown(path, NOBODY, -1), f"it belongs to user {NOBODY}"),
    "group": (lambda path: share(path, grp.getgrnam("users").gr_gid), "lets others write it"),
    "list": (grant, "lets others write it"),
    "parent": (lambda path: path.parent.chmod(0o777), r"anyone may write \S+/inner,"),
    "parent's owner": (lambda path: os.chown(path.parent, NOBODY, -1), "/inner belongs to"),
    "target": (lambda path: link_through(path, 0o777), r"anyone may write \S+/other,"),
    "link": (lambda path: link_through(path, 0o755, NOBODY), "it belongs to"),
}


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.parametrize("kind", ["file", "recording", "plugin", "program", "state"])
def test_root_refuses_what_others_could_change(daemon, kind, flaw):
    text, path = place(daemon, kind)
    spoil, complaint = FLAWS[flaw]
    spoil(path)
    done = daemon.refusal(text, under=SUDO)
    assert (done.returncode, done.stdout) == (3 if kind == "state" else 2, "")
    assert re.search(f"{path}: .*{complaint}", done.stderr)


@pytest.mark.parametrize("kind", ["file", "recording", "plugin", "program", "state"])
def test_sudo_runs_what_its_user_owns(daemon, kind):
    text, path = place(daemon, kind)
    os.chown(path, OWNER.pw_uid, -1)
    share(path, OWNER.pw_gid)
    link_through(path, 0o1777, OWNER.pw_uid)
    assert "belongs to user" in daemon.refusal(text, under=("env", "-u", "SUDO_UID")).stderr
    daemon.start(under=SUDO, stdout=subprocess.DEVNULL)


def test_a_file_may_come_through_a_pipe_or_by_a_relative_path(daemon):
    daemon.write(manual(LOAD))
    text = daemon.file.read_text()
    options = daemon.command("--for", "10ms")[1:-1]
    for name in ("-", "/dev/stdin", f"../{daemon.directory.name}/./takt.conf"):
        done = run("taktd", *options, name, input=text, cwd=daemon.directory)
        assert done.returncode == 0, done.stderr


def test_a_reload_and_a_restart_check_again(daemon):
    text, program = place(daemon, "program")
    program.write_text("#!/bin/sh\nexec sleep 30\n")
    daemon.start(text)
    children = Path(f"/proc/{daemon.pid}/task/{daemon.pid}/children")
    pid = int(wait_for(children.read_text))
    program.chmod(0o777)
    assert "anyone may write it" in daemon.call("Reload")["reason"]
    os.kill(pid, signal.SIGKILL)
    wait_for(lambda: "anyone may write it" in daemon.log().partition("restarting it")[2])
    assert not children.read_text()


def test_a_journal_that_others_could_write_is_not_replayed(daemon):
    daemon.state.mkdir()
    journal = daemon.state / "adopted.json"
    journal.write_text('{"format": 1, "threads": []}')
    journal.chmod(0o666)
    done = run("taktd", "--restore", "--state-dir", daemon.state)
    assert done.returncode == 3 and "adopted.json: anyone may write it" in done.stderr
    journal.chmod(0o644)
    daemon.state.chmod(0o1777)
    assert run("taktd", "--restore", "--state-dir", daemon.state).returncode == 3
    assert journal.exists()
