"""A QEMU guest without a network, driven through the shell that shell.service offers."""
import base64
import json
import shlex
import socket
import subprocess
import time

CPUS = 3  # all but the first are isolated
PATIENCE = 300  # seconds; emulation is slow
END = b"\n--- exit status "


class Machine:
    def __init__(self, image, directory):
        self.image = image
        self.directory = directory
        self.console = directory / "console"
        self.disk = directory / "root.img"
        self.qemu = self.shell = None
        subprocess.run(["cp", "--sparse=always", image / "root.img", self.disk], check=True)

    def boot(self):
        self.shell, theirs = socket.socketpair()
        self.shell.settimeout(PATIENCE)
        with theirs:
            self.qemu = subprocess.Popen(
                ["nice", "qemu-system-x86_64", "-accel", "tcg", "-smp", str(CPUS), "-m", "1G",
                 "-nodefaults", "-display", "none", "-no-reboot",
                 "-kernel", self.image / "vmlinuz", "-initrd", self.image / "initrd.img",
                 "-append", f"root=/dev/vda rw console=ttyS0 quiet isolcpus=1-{CPUS - 1} "
                 "mitigations=off panic=-1 cryptomgr.notests fsck.mode=skip",
                 "-drive", f"file={self.disk},format=raw,if=virtio",
                 "-chardev", f"file,id=console,path={self.console},append=on",
                 "-serial", "chardev:console",
                 "-chardev", f"socket,id=shell,fd={theirs.fileno()}",
                 "-device", "virtio-serial", "-device", "virtserialport,chardev=shell,name=shell"],
                stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()])
        self.run("true")

    def cut_power(self):
        if self.qemu:
            self.qemu.kill()
            self.qemu.wait()
            self.shell.close()

    def attempt(self, script):
        """The exit status of a shell script, and all that it has printed."""
        self.shell.sendall(f"(eval {shlex.quote(script)}) </dev/null >/run/said 2>&1; status=$?; "
                           f"cat /run/said; echo '{END.decode()}'$status.\n".encode())
        reply = bytearray()
        while not (reply.endswith(b".\n") and END in reply[-40:]):
            more = self.shell.recv(1 << 16)
            assert more, f"the guest is gone:\n{self.console.read_text(errors='replace')}"
            reply += more
        text, _, status = reply.rpartition(END)
        return int(status[:-2]), text.decode(errors="replace").strip()

    def run(self, script):
        status, text = self.attempt(f"set -e; {script}")
        assert status == 0, f"{script[:200]}\nexited with {status}:\n{text}"
        return text

    def write(self, path, content, mode="644"):
        data = content.encode() if isinstance(content, str) else content
        self.run(f"echo {base64.b64encode(data).decode()} | base64 -d >{path}; chmod {mode} {path}")

    def read(self, path):
        return base64.b64decode(self.run(f"base64 {path}"))

    def ask(self, verb):
        """The JSON answer of taktctl, be it yes or no."""
        status, text = self.attempt(f"taktctl --json {verb}")
        assert status in (0, 1), text
        return json.loads(text)

    def schedule(self, tid):
        """A thread's policy, priority and CPUs, as the kernel reports them."""
        policy, priority, cpus = (line.rpartition(": ")[2] for line in
                                  self.run(f"chrt -p {tid}; taskset -cp {tid}").splitlines())
        return policy.split("|")[0].removeprefix("SCHED_").lower(), int(priority), cpus


def wait_for(condition, what):
    """Polls, seldom, until the condition gives something true, and returns that."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.5)
    return value
