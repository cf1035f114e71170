"""One machine of a distributed system, run from the file that the tuner wrote for it."""
import subprocess

from daemon import CPU, kernel_schedule, wait_for
from project import ROOT, by_name, takt

SYSTEM = """tuning = { auto = false; time = "100ms"; probation = "0s"; };
processors = ({ name = "there"; }, { name = "here"; cpu = %d; });
buses = ({ name = "can"; kind = "can"; bit_rate = 500000; });
tasks = (
  { name = "sense"; wcet = "1ms"; candidates = ["there"]; },
  { name = "relay"; wcet = "2ms"; candidates = ["here"]; adopt = { pid = %d; }; },
  { name = "act"; wcet = "1ms"; candidates = ["there"]; },
  { name = "bulk"; period = "1s"; wcet = "250ms"; candidates = ["here"];
    load = { constant = "1ms"; }; },
  { name = "idea"; period = "100ms"; wcet = "1ms"; candidates = ["here"]; });
messages = ({ name = "up"; bytes = 8; }, { name = "down"; bytes = 8; });
transactions = ({ name = "loop"; period = "30ms"; deadline = "300ms";
  steps = ["sense", "up", "relay", "down", "act"]; });
"""


def test_the_daemon_holds_a_machine_to_its_local_deadlines(daemon, tmp_path):
    """`cat` is the task that a message wakes. 250 ms of bulk above it would fit the transaction's
    deadline, but not its own share."""
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL,
                          bufsize=0) as relay:
        planned = by_name(takt("tune", "--work", 20, "--machines", tmp_path, "-",
                               input=SYSTEM % (CPU, relay.pid)))
        text = (tmp_path / "here.conf").read_text()
        daemon.start(text)
        wait_for(lambda: relay.stdin.write(b"8 bytes.") and daemon.tasks()["relay"]["jobs"] >= 10,
                 "the relay's jobs")
        tasks = daemon.wait_jobs(1, "idea")
        assert tasks.keys() == {"relay", "bulk", "idea"}
        for name, task in tasks.items():
            assert kernel_schedule(task["tid"]) == ("fifo", planned[name]["priority"])
            assert task["deadline_ns"] == planned[name]["local_deadline_ns"]
        assert tasks["relay"]["release_jitter_ns"] >= planned["relay"]["local_jitter_ns"] > 0

        wish = tmp_path / "wish.conf"
        wish.write_text('tasks = ({ name = "relay"; period = "30ms"; priority = 2; });')
        refusal = daemon.ctl("apply", wish)
        assert refusal.returncode == 1 and '"relay" may take' in refusal.stdout + refusal.stderr
        assert kernel_schedule(relay.pid) == ("fifo", planned["relay"]["priority"])


def test_the_daemon_refuses_the_whole_system(daemon):
    daemon.file.write_text((ROOT / "examples/vehicle.conf").read_text())
    done = subprocess.run(daemon.command("--for", "1s"), text=True, capture_output=True, timeout=20,
                          check=False)
    assert done.returncode == 2 and "takt tune --machines" in done.stderr
