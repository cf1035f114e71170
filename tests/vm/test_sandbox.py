"""Who may do what, and that every feature works in the unit's sandbox."""
import json

import pytest

from machine import wait_for
from service import load

PROGRAM = ('name = "sense"; period = "200ms"; '
           'command = { argv = ["/opt/two-threads"]; user = "daemon"; };',
           'name = "filter"; period = "400ms"; command = { with = "sense"; };')


def member_of(*groups):
    """A prefix that runs a command as an ordinary user in these groups."""
    listed = f"--groups {','.join(groups)}" if groups else "--clear-groups"
    return f"setpriv --reuid nobody --regid nogroup {listed}"


def test_groups_decide_who_reads_and_who_changes(guest, service):
    service.start(load("a"), more='access = { change_group = "staff"; };')
    for groups, may_read, may_change in ([], False, False), (["takt"], True, False), \
            (["staff"], True, True):
        for verb, may in ("metrics", may_read), ("reset", may_change):
            status, said = guest.attempt(f"{member_of(*groups)} taktctl {verb}")
            assert (status == 0) == may, (groups, verb, said)


def test_own_code_runs_in_the_sandbox(guest, service):
    service.start('name = "pid"; period = "200ms"; plugin = "/opt/pid.so";', *PROGRAM,
                  more='access = { change_group = "staff"; };')
    program = service.wait_jobs(3)["sense"]["pid"]
    service.plan()
    assert guest.run(f"stat -c %U /proc/{program}") == "daemon"
    assert guest.run(f"grep CapEff /proc/{program}/status").split()[1] == "0" * 16
    assert "adopt" in guest.run(f"{member_of('staff')} taktctl discover --time 3s {program}")
    guest.run(f"systemctl stop takt; test ! -d /proc/{program}")
    assert service.show("Result") == "success"
    assert "SIGKILL" not in service.log()


def test_the_tuner_runs_as_nobody(guest, service):
    service.start(load("a"), load("b"))
    guest.run("taktctl tune --dry-run --time 30s >/dev/null 2>&1 &")
    found = wait_for(lambda: guest.run("grep -laz '^/usr/bin/takt$' /proc/[0-9]*/cmdline | "
                                       "xargs -r grep -Laz taktd-child || true"), "the tuner")
    status = dict(line.split(":", 1) for line in
                  guest.run(f"cat /proc/{found.split('/')[2]}/status").splitlines())
    assert set(status["Uid"].split()) == {guest.run("id -u nobody")}
    assert (int(status["CapPrm"], 16), status["Cpus_allowed_list"].strip()) == (0, "0")


def test_the_doctor_finds_no_error_inside_or_outside(guest, service):
    service.start(load("a"))
    for verb in "doctor", "doctor --daemon":
        reply = guest.ask(verb)
        assert reply["errors"] == 0, reply


@pytest.mark.parametrize("capability, complaint", [
    ("SYS_NICE", "needs CAP_SYS_NICE"),
    ("BPF", "needs CAP_BPF"),
    ("PERFMON", "CAP_PERFMON"),
    ("SETUID", "needs CAP_SETUID"),
    ("SETGID", "CAP_SETGID"),
])
def test_a_capability_is_not_spare(guest, service, capability, complaint):
    service.override(f"CapabilityBoundingSet=~CAP_{capability}", "Restart=no")
    service.write(*PROGRAM)
    guest.attempt("systemctl start takt")
    wait_for(lambda: complaint in service.log(), "the complaint")


def test_the_man_pages_lines_open_the_sandbox(guest, service):
    probes = {"device": "true </dev/ttyS0", "write": "true >/srv/robot/file",
              "home": "test -d /home/robot",
              "network": f"test $(readlink /proc/self/ns/net) = "
                         f"'{guest.run('readlink /proc/self/ns/net')}'"}
    script = "; ".join(f"{probe} && echo has {name}" for name, probe in probes.items())
    guest.run("mkdir -p /srv/robot /home/robot")

    def granted(run):
        argv = json.dumps(["sh", "-c", f"{script}; echo {run} ends; sleep 600"])
        service.start(f'name = "probe"; period = "1s"; command = {argv};')
        wait_for(lambda: f"{run} ends" in service.log(), "the probes")
        guest.run("systemctl stop takt")
        return {name for name in probes if f"has {name}" in service.log()}

    assert granted("first") == set()
    service.override("PrivateDevices=no", "DeviceAllow=/dev/ttyS0 rw", "ReadWritePaths=/srv/robot",
                     "ProtectHome=read-only", "PrivateNetwork=no")
    assert granted("second") == set(probes)
