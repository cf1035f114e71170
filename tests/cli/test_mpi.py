"""takt tune under mpirun, with local ranks over shared memory."""
import json
import os
import shutil
import subprocess

import pytest

from project import BUILD, MS, ROOT, run, takt
from systems import FEWEST, POSIX, loaded

MPIRUN = ["mpirun", "--quiet", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none",
          "--mca", "plm", "isolated", "--mca", "oob_tcp_if_include", "lo",
          "--mca", "pml", "ob1", "--mca", "btl", "self,vader", "--mca", "mpi_yield_when_idle", "1"]
PERIODS = [5 * MS, 10 * MS, 10 * MS, 20 * MS, 40 * MS, 40 * MS] * 2
TWO_CPUS = loaded(PERIODS, 1.2, POSIX + 'cpus = "0-1";')
CHAIN = 'constraints = ({ precedence = ["t1", "t2"]; min = "1ms"; max = "5ms"; });'


@pytest.fixture
def ranks():
    if not (shutil.which("mpirun") and (BUILD / "takt-mpi.so").exists()):
        pytest.skip("takt is built without MPI; run scripts/install-packages X-MPI-Depends, "
                    "and build afresh")

    def start(count, *arguments, text=""):
        return subprocess.run([*MPIRUN, "-n", str(count), BUILD / "takt", "tune",
                               *map(str, arguments)],
                              input=text, capture_output=True, text=True, timeout=60, check=False)
    return start


def answer_of(done):
    """Fails unless there is exactly one."""
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_ranks_add_their_work_and_give_one_repeatable_answer(ranks, tmp_path):
    options = "-", "--json", "--work", 30, "-o", tmp_path / "out.conf"
    alone = takt("tune", *options, input=TWO_CPUS)
    first, second = (answer_of(ranks(3, *options, text=TWO_CPUS)) for _ in range(2))
    assert first["evaluations"] > 2 * alone["evaluations"]
    assert first["objective"] < first["start_objective"] and first["tasks"] == second["tasks"]
    assert ([each["offset_ns"] for each in takt("analyze", tmp_path / "out.conf")["tasks"]]
            == [each["offset_ns"] for each in first["tasks"]])


@pytest.mark.parametrize("text, options", [
    (loaded(PERIODS, 1.2, POSIX + 'cpus = "0-3";' + FEWEST + CHAIN), ["--work", 60, "--jobs", 2]),
    (TWO_CPUS, ["--time", "200ms"]),
    (TWO_CPUS, ["--work", 50, "--method", "paper"]),
    (TWO_CPUS + CHAIN, ["--work", 200, "--method", "table"]),
], ids=["packing", "timed", "paper", "table"])
def test_every_search_runs_on_ranks(ranks, system, tmp_path, text, options):
    out = tmp_path / "out.conf"
    answer = answer_of(ranks(2, system(text), "--json", "-o", out, *options))
    assert len(answer["cpus_used"]) == 2 and takt("analyze", out)["feasible"]


def test_several_machines_are_planned_on_ranks(ranks, tmp_path):
    out = tmp_path / "out.conf"
    answer = answer_of(ranks(2, ROOT / "examples/vehicle.conf", "--json", "--work", 50, "-o", out))
    assert answer["feasible"] and takt("analyze", out)["objective"] == answer["objective"]


@pytest.mark.parametrize("text, options, complaint", [
    ("tasks = 3;", [], "system.conf:1: "), (TWO_CPUS, ["--fast"], "unknown option")],
    ids=["file", "option"])
def test_bad_input_ends_all_ranks_with_one_message(ranks, system, text, options, complaint):
    done = ranks(3, system(text), *options)
    assert done.returncode == 2 and not done.stdout and done.stderr.count(complaint) == 1


def test_takt_itself_loads_no_mpi(system):
    done = run("takt", "tune", system(TWO_CPUS), "--work", 1,
               env={**os.environ, "LD_DEBUG": "libs"})
    assert "libconfig" in done.stderr and "libmpi" not in done.stderr


@pytest.mark.usefixtures("ranks")
def test_migrants_cross_between_ranks(tmp_path):
    """The module is looked for beside the program."""
    shutil.copy(BUILD / "takt-mpi.so", tmp_path)
    program = shutil.copy(BUILD / "tests/unit/test-tuner-ranks", tmp_path)
    done = subprocess.run([*MPIRUN, "-n", "3", program], capture_output=True, text=True,
                          timeout=60, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
