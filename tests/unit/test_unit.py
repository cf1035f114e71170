"""Runs each cmocka program, and counts its cases one by one."""
import os
import re
import subprocess

import pytest

from project import BUILD


def cases():
    programs = sorted(path for path in (BUILD / "tests/unit").glob("test-*") if path.is_file())
    assert programs, f"no unit tests in {BUILD}"
    for program in programs:
        done = subprocess.run([program], capture_output=True, text=True, timeout=300, check=False,
                              env={**os.environ, "CMOCKA_MESSAGE_OUTPUT": "TAP"})
        log = done.stdout + done.stderr
        results = re.findall(r"^(ok|not ok) \d+ - (\w+)", done.stdout, re.MULTILINE)
        for outcome, name in results:
            yield pytest.param(outcome == "ok", log, id=f"{program.name}:{name}")
        if not results or done.returncode != sum(outcome != "ok" for outcome, _ in results):
            yield pytest.param(False, log, id=f"{program.name}:ends_cleanly")


@pytest.mark.parametrize("passed, log", cases())
def test_case(passed, log):
    assert passed, log
