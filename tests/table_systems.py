"""Generates systems for the tests and benchmarks of time-triggered tables."""
import math
import random

from project import MS, US
from systems import system_text, task

POSIX = 'model = "posix";\n'


def timed(name: str, period: int, cost: int, deadline: int, offset: int = 0, more: str = "") -> str:
    return task(name, period, cost,
                more=f'deadline = "{deadline}ns"; offset = "{offset}ns"; {more}')


def hard_set(seed: int) -> str:
    """Like Laalaoui's: 54 to 70 jobs in 500 ms on one CPU, at a load of 0.91 to 0.98.

    Odd seeds have many small tasks around a few large ones, as in the paper; every other pair of
    seeds has offsets. Nothing makes a set feasible, but no single job is too long for a gap.
    """
    draw = random.Random(seed)
    choice = [25, 50, 100, 125, 250, 500] + [250, 500, 500] * (4 * (seed % 2))
    while True:
        periods: list[int] = []
        wanted, load = draw.randint(54, 70), draw.uniform(0.91, 0.98)
        while sum(500 // period for period in periods) < wanted:
            periods.append(draw.choice(choice))
        sizes = [draw.choice([1, draw.uniform(1, 10)]) if seed % 2 else draw.uniform(1, 5)
                 for _ in periods]
        scale = load / sum(size / period for size, period in zip(sizes, periods))
        costs = [max(1, round(size * scale)) for size in sizes]
        deadlines = [draw.randint(min(period, max(cost, period // 2)), period)
                     for cost, period in zip(costs, periods)]
        room = min(period + deadline - 2 * cost
                   for period, deadline, cost in zip(periods, deadlines, costs))
        if (sum(500 // period for period in periods) <= 70 and math.lcm(*periods) == 500
                and 0.91 <= sum(cost / period for cost, period in zip(costs, periods)) <= 0.98
                and max(costs) <= room):
            break
    return system_text([timed(f"t{number}", period * MS, cost * MS, deadline * MS,
                              draw.randrange(period) * MS if seed & 2 else 0)
                        for number, (period, cost, deadline)
                        in enumerate(zip(periods, costs, deadlines))], POSIX)


def large_set(seed: int, jobs: int = 100000) -> str:
    """At least so many jobs on one CPU at a load of 0.5, with offsets and short deadlines."""
    draw = random.Random(seed)
    periods = [10000 * MS]
    while sum(10000 * MS // period for period in periods) < jobs:
        periods.append(draw.choice([1, 2, 4, 5, 8, 10, 20, 25, 40, 50, 100, 125, 1000]) * MS)
    sizes = [draw.uniform(1, 3) * (3 if period > 10 * MS else 1) for period in periods]
    scale = 0.5 / sum(size / period for size, period in zip(sizes, periods))
    return system_text([timed(f"t{number}", period, round(size * scale),
                              round(period * draw.uniform(0.4, 1)), draw.randrange(period))
                        for number, (period, size) in enumerate(zip(periods, sizes))], POSIX)


class Witness:
    """A table for four CPUs, made first so that a system can be written around it."""

    LENGTH = 400

    def __init__(self, draw: random.Random) -> None:
        self.draw = draw
        self.busy: list[set[int]] = [set() for _ in range(4)]

    def cells(self, times, period: int) -> set[int]:
        return {time % self.LENGTH for at in times for time in range(at, at + self.LENGTH, period)}

    def place(self, period: int, ready: int, cost: int) -> tuple[int, list[int]]:
        """The CPU and the time units of a task's first job, around what is there already."""
        cpu = min(self.draw.sample(range(4), 2), key=lambda cpu: len(self.busy[cpu]))
        times = [time for time in range(ready, ready + period)
                 if not self.cells([time], period) & self.busy[cpu]][:cost]
        if len(times) < cost:
            raise OverflowError
        self.busy[cpu] |= self.cells(times, period)
        return cpu, times


def gap_limits(draw: random.Random, gap: int, unit: int) -> str:
    """One of the five kinds of timed precedence, which this gap keeps."""
    least, most = draw.randint(0, gap), gap + draw.randint(0, 5)
    limits = draw.choice([{}, {"min": least}, {"max": most}, {"min": least, "max": most},
                          {"min": gap, "max": gap}])
    return " ".join(f'{key} = "{value * unit}ns";' for key, value in limits.items())


def draw_graphs(draw: random.Random, load: float, unit: int) -> str:
    witness, nodes, constraints, jobs = Witness(draw), [], [], 0
    while jobs < 100:
        period = draw.choice([p for p in (100, 200, 400) if jobs + 400 // p <= 100])
        offset, graph = draw.randrange(period), []
        for _ in range(min(draw.randint(3, 7), (100 - jobs) * period // 400)):
            before = draw.sample(graph, min(len(graph), draw.choice([1, 1, 2])))
            ready = max([node["end"] for node in before], default=offset) + draw.randint(0, 5)
            cost = max(1, round(16 * load * draw.uniform(0.3, 1.7)))
            cpu, times = witness.place(period, ready, cost)
            graph.append({"name": f"t{len(nodes) + len(graph)}", "period": period, "cost": cost,
                          "cpu": cpu, "offset": offset, "end": times[-1] + 1, "locks": [],
                          "span": witness.cells(range(times[0], times[-1] + 1), period)})
            constraints += [f'{{ precedence = ["{node["name"]}", "{graph[-1]["name"]}"]; '
                            f'{gap_limits(draw, times[0] - node["end"], unit)} }}'
                            for node in before]
            jobs += 400 // period
        for node in graph:
            node["deadline"] = round((max(n["end"] for n in graph) - offset) * 1.1)
        nodes += graph
    for lock in range(8):
        pair = draw.choice([(a, b) for a in nodes for b in nodes if not a["span"] & b["span"]])
        for node in pair:
            node["locks"].append(f'{{ name = "l{lock}"; hold = "1ns"; }}')
    tasks = [timed(node["name"], node["period"] * unit, node["cost"] * unit,
                   node["deadline"] * unit, node["offset"] * unit,
                   f'cpu = {node["cpu"]}; '
                   + (f'locks = ({", ".join(node["locks"])});' if node["locks"] else ""))
             for node in nodes]
    return (system_text(tasks, POSIX + 'cpus = "0-3";\n')
            + "constraints = (\n" + ",\n".join(constraints) + "\n);\n")


def graph_system(seed: int, load: float = 0.7) -> str:
    """100 jobs on four CPUs that have a preemptive table: graphs with all five kinds of timed
    precedence, eight locks, and deadlines 10% beyond that table's."""
    draw = random.Random(seed)
    while True:
        try:
            return draw_graphs(draw, load, 100 * US)
        except OverflowError:
            continue
