"""Constraints and locks, offline."""
import pytest

from project import MS, run, takt

TASKS = '''model = "posix"; tasks = (
  { name = "a"; period = "10ms"; bcet = "1ms"; wcet = "2ms"; priority = 5; },
  { name = "b"; period = "10ms"; wcet = "1ms"; priority = 6; offset = "5ms"; },
  { name = "c"; period = "10ms"; wcet = "1ms"; priority = 7; offset = "8ms"; },
  { name = "slow"; period = "30ms"; wcet = "1ms"; priority = 1; },
  { name = "irq"; period = "10ms"; wcet = "1ms"; priority = 2; sporadic = true; });
'''


def with_constraints(*groups):
    return TASKS + "constraints = (\n" + ",\n".join(f"{{ {each} }}" for each in groups) + ");"


@pytest.mark.parametrize("groups, words", [
    (['precedence = ["a", "b"];', 'precedence = ["c", "a"];', 'latency = ["b", "c"]; max = "1s";'],
     'cycle, "a" > "b" > "c" > "a"'),
    (['precedence = ["a", "a"];'], '"a" is in `precedence` twice'),
    (['precedence = ["a", "slo"];'], 'did you mean "slow"'),
    (['precedence = ["a", "b"]; min = "2ms"; max = "1ms";'], "a > b: `min` (2ms) is above `max`"),
    (['precedence = ["a", "slow"];'], '"a" has a period of 10ms and "slow" of 30ms'),
    (['correlation = ["a", "b", "slow"]; max = "1ms";'], '"slow" of 30ms'),
    (['latency = ["irq", "a"]; max = "1ms";'], '"irq" is sporadic'),
    (['latency = ["a", "b"];'], "no limit"),
    (['latency = ["a", "b"]; min = "1ms"; max = "2ms";'], "takes no `min`"),
    (['start_jitter = "a"; max = "200us";'], "below the period (10ms)"),
    (['start_jitter = ["a", "b"]; max = "11ms";'], "takes one task"),
    (['start_jitter = "a"; latency = ["a", "b"];'], "a group for each"),
    (['max = "1ms";'], "names no tasks"),
])
def test_bad_constraints(system, groups, words):
    path = system(with_constraints(*groups))
    done = run("takt", "check", path)
    assert done.returncode == 2 and words in done.stderr
    assert int(done.stderr.split(":")[1]) in range(8, 8 + len(groups))


@pytest.mark.parametrize("locks, words", [
    ('{ name = "x"; hold = "3ms"; }', "more than its wcet"),
    ('{ name = "x"; hold = "1ms"; }, { name = "x"; hold = "1ms"; }', "twice"),
    ('{ name = "x"; }', "no `hold`"),
])
def test_bad_locks(system, locks, words):
    done = run("takt", "check", system(TASKS.replace("priority = 5;", f"locks = ({locks});")))
    assert done.returncode == 2 and words in done.stderr


def test_margins_and_failures_are_told(system):
    path = system(with_constraints('precedence = ["a", "b"]; min = "2ms"; max = "6ms";',
                                   'latency = ["a", "c"]; max = "8ms";'))
    kept, broken = takt("analyze", path)["constraints"]
    assert (kept["least_ns"], kept["most_ns"], kept["margin_ns"]) == (3 * MS, 4 * MS, MS)
    assert kept["proven"] and not broken["proven"]
    done = run("takt", "analyze", path)
    assert done.returncode == 1 and "latency a > c: may fail by 1ms" in done.stdout
