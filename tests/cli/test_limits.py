"""The limits on files of docs/limits.md. Those of the daemon are tested in tests/live."""
import pytest

from project import ROOT, run

TASK = 'name = "a"; period = "1ms"; wcet = "1us";'
TASKS = f"tasks = ({{ {TASK} }});"
NETWORK = 'processors = ({ name = "p"; }); buses = ({ name = "b"; kind = "can"; bit_rate = 999; });'


def many(item, count):
    """With its number in place of each #."""
    return ", ".join(item.replace("#", str(number)) for number in range(count))


def task_with(more):
    return f"tasks = ({{ {TASK} {more} }});"


def path_of(size):
    return task_with(f'plugin = "/{"x" * (size - 1)}";')


# The verb, the limit, and a file that has so many. One more than the limit is refused.
EXACT = {
    "name": ("check", 63, lambda n: TASKS.replace('"a"', f'"{"x" * n}"')),
    "string": ("check", 4096, path_of),
    "cpu": ("check", 1023, lambda n: task_with(f"cpu = {n};")),
    "tasks": ("check", 10000, lambda n: "tasks = (%s);" % many(
        '{ name = "t#"; period = "1s"; }', n)),
    "terms": ("check", 10000, lambda n: TASKS + "objective = (%s);" % many(
        '{ minimize = "jitter"; }', n)),
    "constraints": ("check", 10000, lambda n: TASKS + "constraints = (%s);" % many(
        '{ start_jitter = "a"; max = "2ms"; }', n)),
    "foreign": ("check", 10000, lambda n: TASKS + "platform = { foreign = (%s); };" % many(
        '{ name = "f#"; cpu = 0; priority = 50; busy = "1us"; window = "1s"; }', n)),
    "messages": ("check", 10000, lambda n: NETWORK + TASKS + "messages = (%s);" % many(
        '{ name = "m#"; period = "1s"; bytes = 8; }', n)),
    "transactions": ("check", 10000, lambda n: NETWORK + "tasks = (%s); transactions = (%s);" % (
        many('{ name = "t#"; wcet = "1us"; }', 10000),
        many('{ name = "x#"; period = "1s"; steps = ["t#"]; }', n))),
    "locks": ("check", 16, lambda n: task_with("locks = (%s);" % many(
        '{ name = "l#"; hold = "1us"; }', n))),
    "processors": ("check", 64, lambda n: TASKS + "processors = (%s);" % many(
        '{ name = "p#"; }', n)),
    "buses": ("check", 64, lambda n: TASKS + 'processors = ({ name = "p"; }); buses = (%s);' % many(
        '{ name = "b#"; kind = "can"; bit_rate = 9; }', n)),
    "rows": ("import", 10000, lambda n: "name,period ms,wcet us\n" + "t,10,1\n" * n),
    "cells": ("import", 16384, lambda n: "name,period ms,wcet us\nt,10,1" + "," * (n - 3) + "\n"),
    "instances": ("import", 10000, lambda n: '{"tasks": {"t": {"instance": %d, "run": 1, '
                                             '"sleep": 9}}}' % n),
}

# The verb, words of the refusal, and a file that is past the limit.
BEYOND = {
    "size": ("check", "64 MiB", lambda: " " * ((64 << 20) + 1)),
    "size_of_an_import": ("import", "64 MiB", lambda: " " * ((64 << 20) + 1)),
    "values": ("check", "8000000 values", lambda: "tasks = (" + '"",' * 8000000 + ");"),
    "depth": ("check", "16 deep", lambda: "tasks = " + "(" * 17),
    "depth_of_an_import": ("import", "16 deep", lambda: '{"tasks": ' + "[" * 16),
    "keys": ("check", "256 keys", lambda: many("k# = 1", 257)),
    "key": ("check", "63 bytes", lambda: "k" * 64 + " = 1;"),
    "time": ("check", "longer than a day", lambda: task_with('deadline = "86401s";')),
    "jobs": ("check", "1000000 at most", lambda: TASKS + 'table = { length = "1s"; slots = ('
             '{ task = "a"; jobs = (' + '"",' * 1000001 + "); }); };"),
    "execution_times": ("import", "500000 execution times", lambda: (
        '{"tasks": {"t": {"instance": 5001, "phases": {%s}}}}'
        % many('"p#": {"run": 1#, "timer": {"ref": "unique", "period": 9000}}', 100))),
}


def refusal(verb, text):
    done = run("takt", verb, "-", input=text)
    assert (done.returncode, done.stdout) == (2, "")
    [message] = done.stderr.splitlines()
    return message


@pytest.mark.parametrize("what", EXACT)
def test_the_limit_is_taken_and_one_more_is_refused(what):
    verb, limit, make = EXACT[what]
    done = run("takt", verb, "-", input=make(limit))
    assert done.returncode == 0, done.stderr
    assert str(limit) in refusal(verb, make(limit + 1))
    assert f"{limit:,}" in (ROOT / "docs/limits.md").read_text()


@pytest.mark.parametrize("what", BEYOND)
def test_a_refusal_names_its_limit(what):
    verb, words, make = BEYOND[what]
    assert words in refusal(verb, make())


def test_a_table_of_over_twelve_hours_is_not_made():
    done = run("takt", "tune", "--method", "table", "-", input=TASKS.replace("1ms", "43201s"))
    assert done.returncode == 2 and "43200s at most" in done.stderr
