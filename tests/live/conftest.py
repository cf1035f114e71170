"""Live tests run real-time threads. Where they cannot, they skip, except in CI."""
import os
import shutil
import tempfile
from pathlib import Path

import pytest

from daemon import Daemon, obstacle
from own_code import Subject


@pytest.fixture(autouse=True)
def real_time():
    if obstacle():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(obstacle())


@pytest.fixture
def scratch():
    """A directory that other users can enter, with a path short enough for a socket."""
    path = Path(tempfile.mkdtemp(prefix="takt-"))
    path.chmod(0o755)
    yield path
    shutil.rmtree(path)


@pytest.fixture
def daemon(scratch):
    """Not yet started. It must not crash, and must stop cleanly."""
    made = Daemon(scratch)
    yield made
    status = made.stop()
    print(made.log())
    assert status in (None, 0)


@pytest.fixture
def subject():
    """A program to adopt, with no thread yet but its main one."""
    with Subject() as made:
        yield made
