"""`takt analyze` against published bounds and against other tools."""
import json
import re

import pytest

from project import MS, US, by_name, run, takt


def bounds(result):
    return {task["name"]: task["bound_ns"] for task in result["tasks"]}


@pytest.mark.parametrize("count", [20, 30])
def test_the_published_bounds_come_out_exactly(shared, count):
    path = shared / f"systems/navet-{count}.conf"
    published = {name: int(bound) * MS
                 for name, bound in re.findall(r'name = "(\w+)".*# (\d+) ms', path.read_text())}
    result = takt("analyze", path)
    assert len(published) == count
    assert bounds(result) == published
    assert result["feasible"]


def test_every_bound_equals_that_of_pycpa(shared, system):
    sets = json.loads((shared / "oracles/fp.json").read_text())["sets"]
    assert sets
    for entry in sets:
        tasks = entry["tasks"]
        result = takt("analyze", system('model = "posix"; tasks = (' + ",".join(
            '{{ name = "{name}"; sporadic = true; period = "{period}us"; wcet = "{wcet}us";'
            'deadline = "{deadline}us"; release_jitter = "{jitter}us"; priority = {priority}; }}'
            .format(**task) for task in tasks) + ");"))
        assert bounds(result) == {t["name"]: t["wcrt_arrival"] * US for t in tasks}, entry["id"]
        assert result["feasible"] == all(t["wcrt_arrival"] <= t["deadline"] for t in tasks)


@pytest.mark.parametrize("model, status, expected", [
    ("posix", 0, {"a": 14 * MS, "b": 20 * MS}),  # Navet and Migge, section 5.1
    ("linux", 1, {"a": 17 * MS, "b": 24 * MS}),  # as if each were below the other
])
def test_the_quantum_is_trusted_on_the_ideal_scheduler_only(system, model, status, expected):
    path = system(f"""model = "{model}"; rr_quantum = "1ms"; tasks = (
        {{ name = "a"; period = "15ms"; wcet = "7ms"; priority = 9; policy = "rr"; }},
        {{ name = "b"; period = "50ms"; wcet = "10ms"; priority = 9; policy = "rr";
           deadline = "20ms"; }});""")
    assert bounds(takt("analyze", path)) == expected
    assert run("takt", "analyze", path).returncode == status


def test_an_overloaded_level_has_no_bound(system):
    result = takt("analyze", system("""model = "posix"; tasks = (
        { name = "high"; period = "10ms"; wcet = "6ms"; },
        { name = "low"; period = "20ms"; wcet = "9ms"; });"""))
    assert not result["feasible"]
    assert by_name(result)["high"]["bound_ns"] == 6 * MS
    assert by_name(result)["low"]["bound_ns"] is None
