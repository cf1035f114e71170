"""takt tune --method table, and the other verbs on a file that holds a table."""
import re

import pytest

from project import MS, ROOT, SHARED, by_name, run, takt
from systems import system_text, task
from table_systems import POSIX, graph_system, hard_set, large_set, timed

IDLE = ROOT / "examples/idle-time.conf"
# The long job fits into no gap of the short one's, and ends 1 ms late at best.
NO_GAP = system_text([timed("short", 10 * MS, 2 * MS, 2 * MS),
                      timed("long", 20 * MS, 9 * MS, 20 * MS)], POSIX)


def tabulate(text, *options):
    return takt("tune", "--method", "table", *options, "-", input=text)


def refusal(text, *options):
    done = run("takt", "tune", "--method", "table", *options, "-", input=text)
    assert (done.returncode, done.stdout) == (2, "")
    return done.stderr


def slots_of(answer):
    return [(slot["task"], slot["job"], slot["start_ns"] / MS, slot["end_ns"] / MS)
            for slot in answer["table"]["slots"]]


@pytest.fixture(name="tabled")
def tabled_file(tmp_path):
    path = tmp_path / "tabled.conf"
    assert run("takt", "tune", "--method", "table", "-o", path, IDLE).returncode == 0
    return path


def test_a_table_idles_where_no_priorities_would_do():
    assert not takt("tune", "--keep", "offset", "--work", 20, IDLE)["feasible"]
    answer = tabulate(IDLE.read_text())
    assert (answer["table_outcome"], answer["lateness_ns"]) == ("found", -1 * MS)
    assert answer["feasible"] and answer["table_optimal"]
    assert answer["table"]["length_ns"] == 20 * MS
    assert slots_of(answer) == [("sample", 0, 1, 3), ("log", 0, 3, 9), ("sample", 1, 11, 13)]


def test_the_text_has_the_slots():
    text = run("takt", "tune", "--method", "table", IDLE).stdout
    assert re.search(r"^3ms +9ms +0 +log +0$", text, re.M)
    assert "3 slots in 20ms; its tightest job ends 1ms before its deadline" in text


def test_a_slot_may_pass_the_end_of_the_round():
    answer = tabulate(system_text([timed("a", 10 * MS, 5 * MS, 5 * MS, 8 * MS),
                                   timed("b", 10 * MS, 5 * MS, 10 * MS)], POSIX))
    assert slots_of(answer) == [("b", 0, 3, 8), ("a", 0, 8, 13)]


def test_an_impossible_set_gets_a_proof_and_the_least_late_table():
    answer = tabulate(NO_GAP)
    assert (answer["table_outcome"], answer["lateness_ns"]) == ("impossible", 1 * MS)
    assert answer["table_optimal"] and not answer["feasible"]
    done = run("takt", "tune", "--method", "table", "-", input=NO_GAP)
    assert done.returncode == 1 and "Proven: no table without preemption" in done.stdout
    assert "--method preemptive-table" in done.stdout


def test_an_overload_has_no_table_and_writes_nothing(tmp_path):
    text = system_text([task(name, 10 * MS, 6 * MS) for name in "ab"], POSIX)
    answer = tabulate(text, "-o", tmp_path / "out.conf")
    assert answer["table_outcome"] == "impossible" and "table" not in answer
    assert "need 12ms in every 10ms" in answer["table_reason"]
    assert not answer["feasible"] and not (tmp_path / "out.conf").exists()


def test_a_search_that_is_cut_short_claims_nothing():
    answer = tabulate(large_set(1, 20000), "--work", 1)
    assert answer["table_outcome"] == "unknown"
    assert not answer["feasible"] and not answer["table_optimal"]


def test_a_table_that_the_checker_refuses_is_not_given():
    answer = tabulate(system_text([task("a", 10 * MS, 9800000)], ""))
    assert answer["table_outcome"] == "unknown" and "table" not in answer
    assert "stops real-time threads" in answer["table_reason"]


def test_a_sporadic_task_is_refused_by_name():
    text = system_text([task("a", MS, 1000), task("nic", MS, 1000, more="sporadic = true;")], POSIX)
    assert re.match(r'.*:5: task "nic" is sporadic', refusal(text))


def test_a_long_hyperperiod_is_refused_with_periods_that_work():
    periods = {"a": 1009000, "b": 2003000, "c": 4999000, "d": 10007000}

    def text():
        return system_text([task(name, period, 1000) for name, period in periods.items()], POSIX)

    advice = re.findall(r'([\d.]+)(ms|us) for "(\w)"', refusal(text()))
    for value, unit, name in advice:
        near = round(float(value) * (MS if unit == "ms" else 1000))
        assert 0.95 * periods[name] < near < periods[name]
        periods[name] = near
    assert tabulate(text())["feasible"]


def test_one_slow_task_is_the_only_one_asked_to_change():
    text = system_text([task("fast", MS, 1000), task("mid", 10 * MS, 1000),
                        task("slow", 1000000 * MS, 1000)], POSIX)
    assert refusal(text).endswith('divide 720s: 720s for "slow"\n')


def test_many_jobs_with_a_precedence_get_a_table():
    text = system_text([timed("a", MS, MS // 10, MS), timed("b", MS, MS // 10, MS),
                        timed("c", 2 * MS, MS // 3, 2 * MS, MS // 3),
                        timed("d", 4000 * MS, MS // 3, 100 * MS)], POSIX)
    text += 'constraints = ({ precedence = ["a", "b"]; min = "50us"; max = "200us"; });'
    assert tabulate(text, "--work", 100)["feasible"]


def test_chrt_cannot_run_a_table():
    assert "cannot run a table" in refusal(IDLE.read_text(), "--emit", "chrt")


def test_the_written_table_is_checked_again(tabled):
    answer = takt("analyze", tabled)
    assert answer["feasible"] and slots_of(answer) == slots_of(tabulate(IDLE.read_text()))
    assert by_name(answer)["log"]["bound_ns"] == 9 * MS
    tabled.write_text(tabled.read_text().replace('wcet = "6ms"', 'wcet = "7ms"'))
    done = run("takt", "analyze", tabled)
    assert done.returncode == 1 and "needs 7ms, and its slots give it 6ms" in done.stdout
    assert by_name(takt("simulate", "--work", 1, tabled))["log"]["response_ns"]["max"] == 10 * MS


def test_the_simulation_follows_the_table(tmp_path):
    path = tmp_path / "tabled.conf"
    tabulate(system_text([task("a", 10 * MS, 4 * MS, 2 * MS), task("b", 10 * MS, MS)], POSIX)
             + 'constraints = ({ precedence = ["a", "b"]; });\n'
             + 'objective = ({ minimize = "freshness"; task = "b"; inputs = ["a"]; });\n',
             "-o", path)
    answer = takt("simulate", "--work", 5, path)
    # b keeps its slot at 4 ms, however early a ends: on average at 3 ms.
    assert by_name(answer)["b"]["response_ns"]["min"] == 5 * MS
    assert by_name(answer)["a"]["response_ns"]["mean"] == pytest.approx(3 * MS, rel=0.01)
    assert answer["objective"] == pytest.approx(MS, rel=0.02)


def test_tuning_priorities_says_that_it_drops_the_table(tabled):
    done = run("takt", "tune", "--json", "--work", 5, tabled)
    assert "leaves the file's table out" in done.stderr and '"slots"' not in done.stdout


def test_the_report_draws_the_table(tabled):
    page = run("takt", "report", tabled).stdout
    assert "<h2>Table</h2>" in page and "3 slots in 20ms, keeps every deadline" in page
    bars = re.search(r'class="run" d="([^"]*)"', page).group(1)
    # 970 cells stand for 20 ms.
    assert [round(int(width) * 20 / 970) for width in re.findall(r"h(\d+)", bars)] == [2, 2, 6]


def test_the_drawing_has_deadlines_idle_time_and_exact_times(tabled):
    page = run("takt", "report", tabled).stdout
    assert page.index("<h2>Table</h2>") < page.index("<h2>Tasks</h2>")
    marks = re.search(r'class="mark" d="([^"]*)"', page).group(1)
    assert [round(int(x) * 20 / 970) for x in re.findall(r"M(\d+)", marks)] == [4, 14, 20]
    busy = re.search(r'class="run busy" d="([^"]*)"', page).group(1)
    assert [round(int(width) * 20 / 970) for width in re.findall(r"h(\d+)", busy)] == [8, 2]
    assert "<title>sample, job 1: 11ms to 13ms</title>" in page


def test_a_long_round_gets_a_close_up_with_one_axis_for_all_cpus(tmp_path):
    path = tmp_path / "long.conf"
    tabulate(system_text([task("fast", MS, MS // 4, more="cpu = 0;"),
                          task("slow", 100 * MS, MS, more="cpu = 1;")], POSIX), "-o", path)
    assert re.findall(r"<h3>(CPU.*?) <small>", run("takt", "report", path).stdout) == [
        "CPU 0", "CPU 0 &middot; the first 20ms", "CPU 1", "CPU 1 &middot; the first 20ms"]


def test_rows_that_hold_several_tasks_name_the_first(tmp_path):
    path = tmp_path / "many.conf"
    tabulate(system_text([task(f"t{i}", 100 * MS, MS) for i in range(41)], POSIX), "-o", path)
    page = run("takt", "report", path).stdout
    assert ">t0 +1</text>" in page and ">t38 +1</text>" in page and ">t40</text>" in page


def sharing(first, second):
    lock = 'locks = ({ name = "bus"; hold = "1us"; });'
    return system_text([task("a", *first, more=f"cpu = 0; {lock}"),
                        task("b", *second, more=f"cpu = 1; {lock}")], POSIX)


def varying(constraint):
    return system_text([task("a", 10 * MS, 3 * MS, bcet=2 * MS, more="cpu = 0;"),
                        task("b", 10 * MS, MS, more="cpu = 1;")],
                       POSIX + f"constraints = ({{ {constraint} }});\n")


@pytest.mark.parametrize("fits, too_much, reason", [
    (sharing((10 * MS, 5 * MS), (10 * MS, 5 * MS)), sharing((10 * MS, 5 * MS), (10 * MS, 6 * MS)),
     "the lock bus may not overlap, and need 11ms in every 10ms"),
    (sharing((10 * MS, 2 * MS), (40 * MS, 16 * MS)), sharing((10 * MS, 2 * MS), (40 * MS, 17 * MS)),
     '"b" needs 17ms where "a" leaves 16ms at most'),
    (varying('precedence = ["a", "b"]; min = "1ms"; max = "2ms";'),
     varying('precedence = ["a", "b"]; min = "1ms"; max = "1ms";'),
     "precedence a > b lie 0ns apart, and execution and wake-up times make it vary by 1ms"),
    (varying('completion_jitter = "a"; min = "9ms"; max = "11ms";'),
     varying('completion_jitter = "a"; min = "9ms"; max = "10ms";'), "make it vary by 2ms"),
], ids=["busy lock", "long holder", "gap", "jitter"])
def test_what_no_search_can_mend_is_proven_and_named(fits, too_much, reason):
    assert tabulate(fits, "--work", 200)["table_outcome"] == "found"
    answer = tabulate(too_much, "--work", 20)
    assert answer["table_outcome"] == "impossible" and reason in answer["table_reason"]


def test_a_proof_that_rests_on_the_offsets_says_so():
    def system(offset):
        return system_text([timed("a", 10 * MS, 3 * MS, 3 * MS, 0, "cpu = 0;"),
                            timed("b", 10 * MS, 3 * MS, 4 * MS, offset, "cpu = 1;")],
                           POSIX + 'constraints = ({ precedence = ["a", "b"]; });\n')

    assert tabulate(system(0))["table_reason"].endswith("at these offsets")
    assert tabulate(system(3 * MS))["feasible"]


def test_several_cpus_preempt():
    text = NO_GAP.replace("offset", "cpu = 0; offset").replace(
        "\n);", ",\n" + task("other", 20 * MS, MS, more="cpu = 1;") + "\n);")
    answer = tabulate(text)
    assert answer["feasible"] and answer["table_solver"] == "genetic"
    assert [slot[2:] for slot in slots_of(answer) if slot[0] == "long"] == [(2, 10), (12, 13)]


def test_one_cpu_preempts_on_request():
    assert takt("tune", "--method", "preemptive-table", "-", input=NO_GAP)["feasible"]


def test_releases_move_only_where_the_file_leaves_them_open():
    lock = 'deadline = "4ms"; locks = ({ name = "l"; hold = "1ms"; });'
    text = system_text([task(name, 10 * MS, 4 * MS, more=f"cpu = {cpu}; {lock}")
                        for cpu, name in enumerate("ab")], POSIX)
    answer = tabulate(text, "--work", 100)
    first, second = (entry["offset_ns"] for entry in answer["tasks"])
    assert answer["feasible"] and 4 * MS <= abs(first - second) <= 6 * MS
    assert not tabulate(text, "--work", 20, "--keep", "offset")["feasible"]
    assert not tabulate(text.replace("cpu", 'offset = "0ms"; cpu'), "--work", 20)["feasible"]


@pytest.mark.parametrize("seed", range(4))
def test_graphs_on_four_cpus_are_solved_repeatably(seed):
    first, second = (tabulate(graph_system(seed, 0.5), "--work", 3000, "--jobs", 2)
                     for _ in range(2))
    assert first["feasible"] and first["table"] == second["table"]


def test_hard_sets_are_decided():
    outcomes = {tabulate(hard_set(seed), "--work", 100)["table_outcome"] for seed in range(30)}
    assert outcomes == {"found", "impossible"}


def test_the_mine_pump_has_a_table():
    path = SHARED / "systems/mine-pump.conf"
    if not path.exists():
        pytest.skip("the independent test data is not here")
    slots = slots_of(tabulate(path.read_text()))
    assert (len(slots), sum(end - start for _, _, start, end in slots)) == (782, 9135)


def test_a_latency_along_a_chain_across_cpus_is_kept():
    answer = tabulate('''model = "posix"; tasks = (
        { name = "a"; period = "10ms"; wcet = "1ms"; cpu = 0; },
        { name = "b"; period = "10ms"; wcet = "1ms"; cpu = 1; },
        { name = "c"; period = "10ms"; wcet = "1ms"; cpu = 0; });
        constraints = ({ precedence = ["a", "b"]; }, { precedence = ["b", "c"]; },
                       { latency = ["a", "c"]; max = "4ms"; });''')
    assert answer["table_outcome"] == "found" and answer["feasible"]
