"""taktctl doctor, on copies of /proc and /sys that each spoil one thing."""
import json
import shutil

import pytest

from project import BUILD, run

pytestmark = pytest.mark.skipif(not (BUILD / "taktctl").exists(), reason="taktctl is not built")

CPU = "sys/devices/system/cpu"
KERNEL = "proc/sys/kernel"
CONFIG = "boot/config-6.12.9-rt"
NO_CAPABILITIES = {"proc/self/status": "CapEff:\t0000000000000000"}
THROTTLED = {f"{KERNEL}/sched_rt_runtime_us": 950000}
UNDER_CPU_CONTROLLER = {**THROTTLED, "sys/fs/cgroup/system.slice/cpu.weight": 100}


def limits(priority=0, locked=8 << 20, timeout="unlimited"):
    return {"proc/self/limits": f"Max locked memory         65536     {locked}     bytes\n"
                                f"Max realtime priority     {priority}     {priority}\n"
                                f"Max realtime timeout      {timeout}     {timeout}     us"}


def thread(tid, name, priority, cpus, flags=0, policy=1):
    fields = [0] * 50  # from the third on
    fields[9 - 3], fields[40 - 3], fields[41 - 3] = flags, priority, policy
    return {f"proc/{tid}/comm": name,
            f"proc/{tid}/task/{tid}/stat": f"{tid} ({name}) {' '.join(map(str, fields))}",
            f"proc/{tid}/task/{tid}/status": f"Cpus_allowed_list:\t{cpus}\nMems_allowed:\t1"}


def irq(number, handler, cpus):
    return {f"proc/irq/{number}/effective_affinity_list": cpus,
            f"proc/irq/{number}/smp_affinity_list": "0-3",
            f"sys/kernel/irq/{number}/actions": handler}


def idle_state(number, name, latency, disabled=0):
    return {f"{CPU}/cpu3/cpuidle/state{number}/{key}": value
            for key, value in [("name", name), ("latency", latency), ("disable", disabled)]}


HEALTHY = {
    f"{KERNEL}/osrelease": "6.12.9-rt",
    f"{KERNEL}/version": "#1 SMP PREEMPT_RT",
    f"{KERNEL}/sched_rt_runtime_us": -1,
    f"{KERNEL}/sched_rt_period_us": 1000000,
    f"{KERNEL}/sched_rr_timeslice_ms": 100,
    CONFIG: "CONFIG_HZ_250=y\nCONFIG_HZ=250\n# CONFIG_RT_GROUP_SCHED is not set",
    "proc/self/status": "CapEff:\t000001ffffffffff",
    "proc/self/cgroup": "0::/system.slice/takt.service",
    "sys/kernel/btf/vmlinux": "",
    "sys/kernel/debug/sched/fair_server/cpu3/runtime": 0,
    "sys/devices/system/clocksource/clocksource0/current_clocksource": "tsc",
    f"{CPU}/online": "0-3",
    f"{CPU}/isolated": "3",
    f"{CPU}/cpu3/topology/thread_siblings_list": "3",
    f"{CPU}/cpu3/cpufreq/scaling_governor": "performance",
    **limits(), **idle_state(0, "C1", 2), **idle_state(1, "C6", 170, disabled=1),
    **irq(9, "acpi", "0"), **irq(10, "", "3"),
    **thread(20, "migration/3", 99, "3", flags=0x04200000),
    **thread(21, "irq/9-acpi", 50, "0-3", flags=0x00200000),
    **thread(30, "bash", 0, "0-3", policy=0), **thread(31, "jackd", 70, "0-2"),
    **thread(32, "taktd", 40, "3"),
}


@pytest.fixture
def doctor(tmp_path):
    """Runs the doctor on the healthy tree with some files changed, or removed by None."""
    def examine(changes, *arguments):
        root = tmp_path / "root"
        shutil.rmtree(root, ignore_errors=True)
        for path, text in {**HEALTHY, **changes}.items():
            if text is not None:
                (root / path).parent.mkdir(parents=True, exist_ok=True)
                (root / path).write_text(f"{text}\n", errors="surrogateescape")
        return run("taktctl", "--socket", tmp_path / "none", "doctor", "--root", root, *arguments)
    return examine


def complaints(done):
    return {finding["check"]: finding for finding in json.loads(done.stdout)["findings"]
            if finding["level"] != "ok"}


@pytest.mark.parametrize("changes", [
    {},
    {f"{CPU}/isolated": "", "sys/fs/cgroup/cpuset.cpus.isolated": "3"},
    {f"{CPU}/cpu3/cpufreq/scaling_governor": "schedutil",
     f"{CPU}/cpu3/cpufreq/scaling_min_freq": 1500000,
     f"{CPU}/cpu3/cpufreq/scaling_max_freq": 1500000},
    {**idle_state(1, "C6", 170), f"{CPU}/cpu3/power/pm_qos_resume_latency_us": 10},
    {**idle_state(1, "C6", 170), f"{CPU}/cpu3/power/pm_qos_resume_latency_us": "n/a"},
])
def test_a_healthy_machine_passes(doctor, changes):
    done = doctor(changes, "--json")
    assert (done.returncode, complaints(done)) == (0, {})
    assert json.loads(done.stdout)["cpus"] == "3"


@pytest.mark.parametrize("check, level, summary, remedy, changes", [
    ("kernel", "warning", "not PREEMPT_RT", "linux-image-rt",
     {f"{KERNEL}/version": "#1 SMP PREEMPT_DYNAMIC"}),
    ("clock", "warning", "hpet", "dmesg",
     {"sys/devices/system/clocksource/clocksource0/current_clocksource": "hpet"}),
    ("priority", "error", "the limit is 10", "rtprio to 49", {**NO_CAPABILITIES, **limits(10)}),
    ("priority", "note", "this user's threads", "CAP_SYS_NICE", {**NO_CAPABILITIES, **limits(49)}),
    ("priority", "warning", "200ms", "LimitRTTIME", limits(timeout=200000)),
    ("memory_lock", "error", "only 8 MB", "memlock", NO_CAPABILITIES),
    ("tracing", "warning", "CAP_BPF", "root", NO_CAPABILITIES),
    ("tracing", "warning", "no BTF", "CONFIG_DEBUG_INFO_BTF", {"sys/kernel/btf/vmlinux": None}),
    ("tracing", "warning", "ring buffer", "6.1.115",
     {f"{KERNEL}/version": "#1 SMP PREEMPT_RT Debian 6.1.90-1"}),
    ("throttling", "note", "50ms once they have used 95%", "=-1", THROTTLED),
    ("throttling", "warning", "50%", "=-1", {f"{KERNEL}/sched_rt_runtime_us": 500000}),
    ("throttling", "error", "no time", "=-1", {f"{KERNEL}/sched_rt_runtime_us": 0}),
    ("fair_server", "note", "30ms", "write 0",
     {"sys/kernel/debug/sched/fair_server/cpu3/runtime": 30000000}),
    ("cgroup", "error", "/box", "cpu.rt_runtime_us",
     {**THROTTLED, "proc/self/cgroup": "4:cpu,cpuacct:/box\n0::/",
      "sys/fs/cgroup/cpu/box/cpu.rt_runtime_us": 0}),
    ("cgroup", "error", "takt.service", "cpu controller",
     {**UNDER_CPU_CONTROLLER, CONFIG: "CONFIG_RT_GROUP_SCHED=y"}),
    ("cgroup", "note", "if the kernel has", "cpu controller",
     {**UNDER_CPU_CONTROLLER, CONFIG: None}),
    ("rr_slice", "warning", "from 4ms to 8ms", "timeslice_ms=16",
     {f"{KERNEL}/sched_rr_timeslice_ms": 5}),
    ("isolation", "warning", "CPU 3 is not", "isolcpus=managed_irq,domain,3",
     {f"{CPU}/isolated": ""}),
    ("isolation", "warning", "no CPU is left", "leave one", {f"{CPU}/online": "0"}),
    ("siblings", "warning", "CPU 3 with 1", "nosmt",
     {f"{CPU}/cpu3/topology/thread_siblings_list": "1,3"}),
    ("governor", "warning", "ondemand on CPU 3", "-g performance",
     {f"{CPU}/cpu3/cpufreq/scaling_governor": "ondemand"}),
    ("idle_states", "warning", "C6 on CPU 3 (170us)", "idle-set", idle_state(1, "C6", 170)),
    ("irqs", "warning", "24 (eth0)", "smp_affinity_list", irq(24, "eth0", "3")),
    ("irqs", "warning", "24 (eth0)", "smp_affinity_list", irq(24, "eth0", "")),
    ("threads", "warning", "a) 1 (b (thread 40, priority 80)", "taskset",
     thread(40, "a) 1 (b", 80, "2-3")),
    ("threads", "warning", "SCHED_DEADLINE", "taskset", thread(40, "video", 0, "0-3", policy=6)),
])
def test_each_fault_is_found_with_its_remedy(doctor, check, level, summary, remedy, changes):
    finding = complaints(doctor(changes, "--json"))[check]
    assert finding["level"] == level
    assert summary in finding["summary"]
    assert remedy in finding["remedy"]


def test_the_cpu_controller_is_harmless_without_group_scheduling(doctor):
    assert "cgroup" not in complaints(doctor(UNDER_CPU_CONTROLLER, "--json"))


def test_the_exit_status_tells_the_worst_finding(doctor):
    assert [doctor(changes).returncode
            for changes in (THROTTLED, irq(24, "eth0", "3"), NO_CAPABILITIES)] == [0, 1, 3]


def test_a_file_or_an_option_names_the_cpus(doctor, system):
    path = system('cpus = "2"; tasks = ({ name = "a"; period = "1ms"; wcet = "1us"; '
                  'priority = 80; });')
    found = complaints(doctor({**NO_CAPABILITIES, **limits(49)}, path, "--json"))
    assert "jackd" in found["threads"]["summary"]
    assert "priority 80" in found["priority"]["summary"]
    found = complaints(doctor({}, path, "--cpus", "3-4", "--json"))
    assert found["isolation"]["summary"] == "CPU 4 is offline or absent"
    assert "threads" not in found


def test_the_text_fits_a_terminal_and_names_stay_text(doctor):
    changes = thread(40, "\033[2J\udcff\n", 80, "3")
    for number in range(20, 40):
        changes.update(irq(number, f"nvme0q{number}", "3"))
    text = doctor(changes).stdout
    assert all(line.isprintable() and len(line) < 80 for line in text.split("\n"))
    assert "and 15 more" in " ".join(text.split())
    assert text.endswith("For CPU 3: 0 errors, 2 warnings.\n")


@pytest.mark.parametrize("text", ["", "-9223372036854775808", "9223372036854775807", "(\udcff"])
def test_nonsense_in_every_file_still_gets_every_check(doctor, text):
    def checks(done):
        return [finding["check"] for finding in json.loads(done.stdout)["findings"]]
    assert checks(doctor(dict.fromkeys(HEALTHY, text), "--json")) == checks(doctor({}, "--json"))


@pytest.mark.parametrize("arguments, complaint", [
    (["--cpus", "x"], "CPU"), (["--cpus", ""], "--cpus needs"), (["--daemon"], "own file"),
    (["--root", "/dev/null"], "--root needs"), (["absent.conf"], "absent.conf"),
])
def test_bad_usage(doctor, arguments, complaint):
    done = doctor({}, *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert complaint in done.stderr
