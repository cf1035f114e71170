"""Where the built programs and the test data are, and how to run a program."""
import json
import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("TAKT_BUILD", ROOT / "build")).resolve()
# Independent data, kept outside the project. Tests that need it skip without it.
SHARED = Path(os.environ.get("TAKT_SHARED", ROOT.parent / "shared"))

US = 1000
MS = 1000 * US
S = 1000 * MS


def run(program, *arguments, timeout=60, **options):
    """Runs a built program to its end, whatever its exit status."""
    return subprocess.run([BUILD / program, *map(str, arguments)], capture_output=True, text=True,
                          timeout=timeout, check=False, **options)


def takt(*arguments, **options):
    """The JSON answer of the tuner, feasible or not."""
    done = run("takt", *arguments, "--json", **options)
    assert done.returncode in (0, 1), done.stderr
    return json.loads(done.stdout)


def by_name(result):
    return {task["name"]: task for task in result["tasks"]}
