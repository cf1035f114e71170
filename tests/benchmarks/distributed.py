"""Placement on 8 processors and 3 networks, as the load rises."""
import tempfile
from pathlib import Path
from statistics import mean

from benchmark import Report
from networks import text_of
from project import US, takt

# The large system of Azketa and others, with 10 us for its unit of time. For each task, the
# execution time on each processor; a dash is no candidate.
TIMES = """
48 26 35 50 36 40 45 27, 36 52 59 34 26 43 50 48, - - 49, - - - 50, - - - - 46, - - - - - 50,
- - - - - - 51, 26 35 29 42 50 37 20 52, 50 40 31 29 33 46 37 29, - - 52, 40 39 50 33 36 39 43 41,
- - - - 50, - - - 39, - - - - - - 38, - - - - - 52, 33 46 37 29 35 29 42 50, - 32 - 55 - 29,
- - 51 - 26, 51 42 26 35 50 36 33 29, - 50 - 28 - - 36, 35 29 42 42 26 35 50 54, - - - - - 29 50,
- - - - - 48 32, - - 31 - 45, 53 26 35 50 36 26 35 50, - - - - - 48 36, - - 26 - 50,
- 51 - 30 - - - 50, - - - - - 32 39, 50 48 36 26 35 26 35 50, 31 39 - 44, - - 52 - 27,
44 26 35 26 35 30 28 49, - - - - 30 40 50, - - - - 49 39 29, - - - - 53 25 40, - 32 40 48,
- 30 50 45, - 54 28 36, 50 28 39 47 44 35 26 35, 52 28 35 26 35 50 45 33, - - - - 48 38 28,
- - - - 30 50 40, - - - - 26 38 48, - 51 30 42, - 34 49 30, 28 39 47 50 26 35 50 51, - 36 29 53,
51 44 33 28 50 26 39 33, 37 50 52 32 29 27 36 40"""
MESSAGES = [11, 11, 12, 13, 14, 13, 12, 11, 10, 9, 8, 11, 10, 11, 9, 10, 11, 12, 13, 8, 10, 12, 11,
            10, 10, 8, 10, 10, 11, 10, 9, 8, 9, 10, 11, 10, 12, 13, 8, 10, 12, 11, 10]
PERIODS = [400, 500, 700, 450, 550, 350, 500]
MEMORY = [18300, 19000, 21000, 20000, 20400, 16000, 15500, 18200]
# Assumed: chains that take the tasks and messages in their order, and networks that reach all.
LENGTHS = [8, 7, 7, 7, 7, 7, 7]
UNIT = 10 * US
PAPER_FAILS = 0.67


def large_system(added: int) -> tuple[dict, float]:
    """With every execution time so many units longer, as the paper raises the load. Also its mean
    utilisation over the 11 resources, with each task's mean time and every message on a network."""
    rows = [[(f"P{at}", int(time)) for at, time in enumerate(row.split()) if time != "-"]
            for row in TIMES.split(",")]
    tasks = [{"name": f"T{number}", "candidates": [
        {"processor": name, "wcet": (time + added) * UNIT, "memory": 4 * time}
        for name, time in row]} for number, row in enumerate(rows)]
    messages = [{"name": f"M{number}", "wcet": time * UNIT} for number, time in enumerate(MESSAGES)]
    transactions, load, first = [], 0.0, 0
    for number, (period, length) in enumerate(zip(PERIODS, LENGTHS)):
        own = range(first, first + length)
        steps = [name for at in own for name in (f"T{at}", f"M{at - number}")][:-1]
        transactions.append({"name": f"A{number}", "period": period * UNIT,
                             "deadline": 10 * period * UNIT, "steps": steps})
        load += (sum(mean(time + added for _, time in rows[at]) for at in own)
                 + sum(MESSAGES[at - number] for at in own[:-1])) / period
        first += length
    return {"model": "posix", "tasks": tasks, "messages": messages, "transactions": transactions,
            "processors": [{"name": f"P{at}", "memory": size} for at, size in enumerate(MEMORY)],
            "buses": [{"name": f"N{at}", "kind": "packet"} for at in range(3)]}, load / 11


def describe(result: dict) -> str:
    if not result["feasible"]:
        return "not feasible"
    load = mean(resource["load"] for resource in result["processors"] + result["buses"])
    return f"objective {result['objective']:.3f}; the plan's own utilisation {load:.3f}"


def run(report: Report) -> None:
    behind, reached = 0, 0.0
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "large.conf"
        for added in (0, 8, 16, 20, 24):
            system, load = large_system(added)
            path.write_text(text_of(system))
            results = {"hopa": takt("tune", "--method", "hopa", path),
                       "paper": takt("tune", "--method", "paper", "--time", "10s", path),
                       "memetic": takt("tune", "--time", "9.5s", path)}
            for method, result in results.items():
                report.figure(f"utilisation {load:.3f}, {method}", result["elapsed_ns"] / 1e9, "s",
                              describe(result))
            ours, heuristic = results["memetic"], results["hopa"]
            behind += heuristic["feasible"] and not (
                ours["feasible"] and ours["objective"] <= heuristic["objective"])
            if ours["feasible"] and ours["elapsed_ns"] < 10e9:
                reached = load
    report.target("the highest utilisation made feasible in 10 s", reached, "at least", PAPER_FAILS)
    report.target("loads at which the heuristic does better", behind, "at most", 0)
