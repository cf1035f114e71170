"""takt simulate."""
import math

import pytest

from project import MS, S, US, by_name, run, takt
from systems import POSIX, loaded, referee, system_text, task

# In each 20 ms: a runs 0-2 and 10-12, b 2-5, and c 5-10 and 12-13.
THREE = [task("a", 10 * MS, 2 * MS, more="priority = 9;"),
         task("b", 20 * MS, 3 * MS, more="priority = 8;"),
         task("c", 20 * MS, 6 * MS, more="priority = 7;")]


def simulate(path, *options):
    return takt("simulate", path, "--work", 5, *options)


@pytest.mark.parametrize("terms, expected", [
    ('{ minimize = "jitter"; }', 0),
    ('{ minimize = "mean_response"; }', 2 + 5 + 13),
    ('{ minimize = "max_response"; tasks = ["c"]; }', 13),
    ('{ minimize = "freshness"; task = "c"; inputs = ["a", "b"]; }', 3 + 0),
    ('{ minimize = "consistency"; task = "c"; inputs = ["a", "b"]; }', 1.5),
    ('{ minimize = "mean_response"; tasks = ["b"]; weight = 2.0; },'
     '{ minimize = "freshness"; task = "c"; inputs = ["a"]; weight = 0.5; }', 2 * 5 + 3 / 2),
])
def test_each_criterion_has_its_worked_value(system, terms, expected):
    answer = simulate(system(system_text(THREE, POSIX + f"objective = ({terms});")))
    assert answer["objective"] == pytest.approx(expected * MS)


def test_a_lone_task_responds_as_its_execution_time_is_distributed(system):
    answer = simulate(system(system_text([task("a", MS, 300 * US, 100 * US)])))
    expected = {"min": 100, "mean": 200, "stddev": 200 / math.sqrt(12), "p50": 200, "p99": 298,
                "max": 300}
    assert answer["tasks"][0]["response_ns"] == pytest.approx(
        {key: value * US for key, value in expected.items()}, rel=0.02)


def test_the_seed_decides_the_draws(system):
    path = system(loaded([7 * MS, 11 * MS, 13 * MS], 0.7))
    assert simulate(path, "--seed", 5) == simulate(path, "--seed", 5)
    assert simulate(path, "--seed", 5)["objective"] != simulate(path, "--seed", 6)["objective"]


def test_the_interval_covers_the_long_run_value(system):
    path = system(loaded([7 * MS, 11 * MS, 13 * MS, 29 * MS, 53 * MS], 0.7))
    value = takt("simulate", path, "--work", 200, "--seed", 99)["objective"]
    answers = [simulate(path, "--seed", seed) for seed in range(30)]
    assert sum(abs(each["objective"] - value) <= each["objective_ci_ns"] for each in answers) >= 25


def test_a_sample_of_unrelated_periods_keeps_the_phases_that_are_locked(system):
    """The two slow tasks never meet, however they are shifted against the others."""
    tasks = [task(f"t{period}", period, US) for period in (999983, 1000003, 1100009, 1200007)]
    tasks += [task("a", S + 7, 100 * MS), task("b", S + 7, 100 * MS, more='offset = "110ms";')]
    slow = by_name(simulate(system(system_text(tasks)), "--work", 50))["b"]
    assert slow["jobs"] > 100 and slow["response_ns"]["max"] < 101 * MS


def test_an_overloaded_task_misses_and_the_others_do_not(system):
    path = system(system_text(THREE + [task("d", 20 * MS, 8 * MS, more="priority = 6;")]))
    tasks = by_name(simulate(path))
    assert tasks["c"]["misses"] == 0 and tasks["d"]["misses"] > 0
    assert tasks["d"]["bound_ns"] is None
    done = run("takt", "simulate", path, "--work", 5)
    assert done.returncode == 1 and "LATE" in done.stdout


def test_a_hyperperiod_that_overflows_gives_true_numbers(system):
    answer = simulate(system(loaded([S - 63, S - 71, S - 107, S - 117, 86399 * S], 0.5)))
    assert answer["feasible"] and answer["objective"] > 0
    for each in answer["tasks"][:4]:
        assert 0 < each["response_ns"]["min"] <= each["response_ns"]["max"] <= each["bound_ns"]


@pytest.mark.parametrize("name", ["navet-20", "navet-30", "live-arm"])
def test_the_referee_agrees(shared, name):
    path = shared / f"systems/{name}.conf"
    assert takt("simulate", path)["objective"] == pytest.approx(referee(path)["objective"],
                                                                rel=0.01)
