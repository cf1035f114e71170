"""One guest for all the tests, with the package installed. tests/guest prepares both."""
import os
import re
from pathlib import Path

import pytest

from machine import Machine
from project import BUILD
from service import Service

PACKAGE = BUILD / "package"
KERNEL_WARNING = re.compile(r"BUG:|WARNING:|Oops|Call Trace:|scheduling while atomic")


@pytest.fixture(scope="session")
def guest(tmp_path_factory):
    if "TAKT_GUEST" not in os.environ:
        pytest.skip("these run through tests/guest")
    machine = Machine(Path(os.environ["TAKT_GUEST"]), tmp_path_factory.mktemp("guest"))
    try:
        machine.boot()
        machine.write("/root/takt.deb", next(PACKAGE.glob("takt_*.deb")).read_bytes())
        machine.run("dpkg -i /root/takt.deb; cp /etc/takt/takt.conf /root/example.conf")
        for name in "pid.so", "two-threads":
            machine.write(f"/opt/{name}", (PACKAGE / "takt/build-deb/examples" / name).read_bytes(),
                          "755")
        yield machine
    finally:
        machine.cut_power()
        machine.disk.unlink()


@pytest.fixture
def service(guest):
    """Stopped, and without state. A kernel warning fails the test during which it came."""
    unit = Service(guest)
    yield unit
    print(unit.log())
    unit.clear()
    said = guest.run("dmesg --read-clear")
    assert not KERNEL_WARNING.search(said), said
