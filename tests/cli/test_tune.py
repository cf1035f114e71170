"""takt tune."""
import json
import os
import pty
import signal
import subprocess

import pytest

from project import BUILD, MS, S, US, by_name, run, takt
from systems import POSIX, loaded, referee, system_text, task, without_plan

HARMONIC = loaded([5 * MS, 10 * MS, 10 * MS, 20 * MS, 40 * MS, 40 * MS], 0.6)


def tune(path, *options, work=20):
    return takt("tune", path, "--work", work, *options)


def plan_of(answer, parts=("cpu", "policy", "priority", "offset_ns")):
    return [[each[part] for part in parts] for each in answer["tasks"]]


def test_the_file_that_it_writes_holds_the_better_plan(system, tmp_path):
    answer = tune(system(HARMONIC), "-o", tmp_path / "out.conf")
    again = takt("simulate", tmp_path / "out.conf", "--seed", 77)
    assert answer["feasible"] and answer["start_feasible"]
    assert (answer["objective"] + answer["objective_ci_ns"]
            < 0.7 * (answer["start_objective"] - answer["start_objective_ci_ns"]))
    assert plan_of(again) == plan_of(answer)
    assert again["objective"] == pytest.approx(answer["objective"], rel=0.02)
    assert all(each["headroom_ns"] >= 0 for each in answer["tasks"])


def test_it_reads_standard_input_and_repeats_itself(system):
    assert (plan_of(takt("tune", "-", "--work", 20, "--jobs", 3, input=HARMONIC))
            == plan_of(tune(system(HARMONIC), "--jobs", 3)))


@pytest.mark.parametrize("part, field", [("offset", "offset_ns"), ("priority", "priority"),
                                         ("policy", "policy")])
def test_keep_holds_a_part_of_every_task(system, part, field):
    path = system(HARMONIC)
    answer = tune(path, "--keep", part)
    assert plan_of(answer, [field]) == plan_of(takt("analyze", path), [field])
    assert answer["changed"] > 0


@pytest.mark.parametrize("method", ["paper", "random"])
def test_the_baselines_improve_priorities_and_leave_offsets(system, method):
    path = system(HARMONIC + 'objective = ({ minimize = "jitter"; tasks = ["t3"]; });')
    answer = tune(path, "--method", method, work=50)
    assert answer["method"] == method and answer["feasible"]
    assert answer["objective"] < answer["start_objective"]
    assert not any(each["offset_ns"] for each in answer["tasks"])


@pytest.mark.parametrize("term", ['"mean_response"; tasks = ["t4"]',
                                  '"max_response"; tasks = ["t4"]',
                                  '"freshness"; task = "t3"; inputs = ["t0", "t1"]',
                                  '"consistency"; task = "t3"; inputs = ["t0", "t4"]'])
def test_it_improves_each_criterion(system, term):
    answer = tune(system(HARMONIC + f"objective = ({{ minimize = {term}; }});"))
    assert answer["feasible"] and answer["objective"] < 0.9 * answer["start_objective"]


def test_it_mends_an_infeasible_start(system):
    answer = tune(system(system_text([task("fast", MS, 300 * US, more="priority = 2;"),
                                      task("slow", 9 * MS, 4 * MS, more="priority = 3;")])))
    assert answer["feasible"] and not answer["start_feasible"]


def test_it_says_how_much_a_hopeless_task_must_shrink(system):
    path = system(system_text([task("a", 10 * MS, 3 * MS, more='deadline = "2ms";'),
                               task("b", 10 * MS, MS)]))
    tasks = by_name(tune(path))
    assert (tasks["a"]["headroom_ns"], tasks["b"]["headroom_ns"]) == (-MS, 0)
    done = run("takt", "tune", path, "--work", 5)
    assert done.returncode == 1 and "a: its execution time must shrink by 1ms" in done.stdout


@pytest.mark.parametrize("count", [5, 1500])
def test_it_says_why_a_headroom_is_missing(system, count):
    path = system(loaded([100 * MS] * count, 0.5))
    missing = sum("headroom_ns" not in each for each in takt("tune", path, "--work", 1)["tasks"])
    text = run("takt", "tune", path, "--work", 1).stdout
    assert (f"The headroom of {missing} tasks is not known" in text) == (count > 5) == (missing > 0)


@pytest.mark.parametrize("load", [1.01, 3])
@pytest.mark.parametrize("periods", [[7 * MS, 11 * MS, S - 63], [50 * US, MS, 7 * MS, 10 * S]])
def test_an_overload_does_not_wait_for_the_time(system, periods, load):
    answer = takt("tune", system(loaded(periods, load)), "--time", "3600s")
    assert not answer["feasible"] and answer["objective"] > 0


def test_the_shortest_time_still_gives_an_objective(system):
    assert takt("tune", system(HARMONIC), "--time", "1ns")["objective"] > 0


def test_a_load_of_exactly_one_can_be_feasible(system):
    path = system(system_text([task("a", 2 * MS, MS), task("b", 4 * MS, 2 * MS)]))
    assert tune(path)["feasible"]


@pytest.mark.parametrize("periods", [[S - 63, S - 71, S - 107, S - 117, 3 * S + 19],
                                     [50 * US, MS, 33 * MS, S, 10 * S],
                                     [MS << number % 6 for number in range(120)]],
                         ids=["overflowing", "far apart", "more tasks than levels"])
def test_awkward_periods_get_a_feasible_plan(system, periods):
    answer = tune(system(loaded(periods, 0.5)), work=100)
    assert answer["feasible"] and 0 < answer["objective"] <= answer["start_objective"] * 1.001
    for each in answer["tasks"]:
        assert 2 <= each["priority"] <= 49 and 0 <= each["offset_ns"] < each["period_ns"]


def test_fast_tasks_are_tuned_beside_a_far_slower_one(system):
    path = system(system_text([task("a", 100 * US, 20 * US, 10 * US),
                               task("b", 200 * US, 30 * US),
                               task("slow", 10 * S, MS)], POSIX + 'resolution = "10us";'))
    assert by_name(tune(path))["b"]["response_ns"]["stddev"] == 0


def test_under_linux_it_leaves_room_after_a_job(system):
    """Back to back, the first would be preempted whenever it woke a little late."""
    tasks = [task("low", MS, 200 * US, more='priority = 5; fixed = ["priority", "offset"];'),
             task("high", MS, 200 * US, more='priority = 6; offset = "200us"; '
                                             'fixed = ["priority"];')]
    settings = 'resolution = "1us"; objective = ({ minimize = "max_response"; });'
    assert tune(system(system_text(tasks, POSIX + settings)))["changed"] == 0
    offset = by_name(tune(system(system_text(tasks, settings))))["high"]["offset_ns"]
    assert 215 * US <= offset <= 785 * US


def test_a_terminal_shows_progress_and_an_interrupt_gives_the_best_so_far(system):
    screen, terminal = pty.openpty()
    with subprocess.Popen([BUILD / "takt", "tune", "--json", "--time", "50s", "--jobs", "1",
                           system(HARMONIC)], stdout=subprocess.PIPE, stderr=terminal) as tuner:
        os.close(terminal)
        shown = b""
        while b"plans tried" not in shown:
            shown += os.read(screen, 1000)
        tuner.send_signal(signal.SIGINT)
        answer = json.loads(tuner.communicate(timeout=30)[0])
    os.close(screen)
    assert tuner.returncode == 0 and answer["feasible"]


@pytest.mark.parametrize("options, complaint", [
    (["--time", "5"], "--time"), (["--time", "0s"], "above 0"), (["--jobs", "0"], "from 1 to"),
    (["--seed", "-1"], "whole number"), (["--method", "best"], "write memetic, "),
    (["--keep", "period"], "no part of a plan"), (["--fast"], "unknown option --fast"),
    (["--work", "1", "-o", "/nonexistent/out.conf"], "/nonexistent/out.conf"),
])
def test_bad_usage_is_explained(system, options, complaint):
    done = run("takt", "tune", system(HARMONIC), *options)
    assert done.returncode == 2 and complaint in done.stderr


@pytest.mark.parametrize("name, options, goal", [("navet-20", ["--keep", "offset"], 188 * MS),
                                                 ("navet-30", ["--keep", "offset"], 901 * MS),
                                                 ("navet-20", [], 23 * MS),
                                                 ("navet-30", [], 95 * MS),
                                                 ("live-arm", [], 146 * US)])
def test_the_referee_finds_the_plans_good(shared, system, name, options, goal):
    path = system(without_plan((shared / f"systems/{name}.conf").read_text()))
    score = referee(path, tune(path, *options, work=600))
    assert score["feasible"] and score["objective"] < goal
