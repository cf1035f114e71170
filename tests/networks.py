"""Distributed systems as Python values: their files, random ones, and a simulator for them.

A system is a dict with the keys of a takt file. Its times are in nanoseconds.
"""
import heapq
import itertools
import json
from collections import defaultdict, deque

from project import US

TIMES = {"period", "deadline", "release_jitter", "wcet", "bcet"}


def text_of(value, key=None):
    if isinstance(value, dict):
        body = " ".join(f"{name} = {text_of(item, name)};" for name, item in value.items())
        return f"{{ {body} }}" if key else body + "\n"
    if isinstance(value, list):
        return "(" + ",\n".join(text_of(item, key) for item in value) + ")"
    return f'"{value}ns"' if key in TIMES else json.dumps(value)


def random_system(draw, chains, longest, load, processors=3):
    """Unlike processors on one bus, and chains of up to `longest` tasks. Nothing is placed."""
    names = [f"p{number}" for number in range(processors)]
    system = {"model": "posix", "processors": [{"name": name} for name in names],
              "buses": [{"name": "bus", "kind": "packet"}],
              "tasks": [], "messages": [], "transactions": []}
    for chain in range(chains):
        period = draw.choice([20, 30, 40, 60]) * 10 * US
        steps = []
        for number in range(draw.randint(min(2, longest), longest)):
            if number:
                steps.append(f"m{chain}.{number}")
                system["messages"].append({"name": steps[-1], "wcet": draw.randint(5, 40) * US})
            steps.append(f"t{chain}.{number}")
            system["tasks"].append({"name": steps[-1], "candidates": [
                {"processor": name, "wcet": round(period * load * draw.uniform(0.4, 1.6))}
                for name in draw.sample(names, draw.randint(2, processors))]})
        system["transactions"].append({
            "name": f"c{chain}", "period": period, "deadline": period * draw.randint(1, 3),
            "release_jitter": draw.choice([0, period // 4]), "steps": steps})
    return system


class Simulation:
    """Preemptive processors and non-preemptive buses, by fixed priorities.

    A chain is a dict of period, release_jitter and steps. A step is one of name, resource,
    priority, wcet and bcet, and perhaps polled, or the `frames` of a message. One whose resource is
    None takes no time. `worst` has each step's latest end, from its transaction's event.
    """

    def __init__(self, chains, draw, events):
        self.draw, self.now = draw, 0
        self.agenda, self.order = [], itertools.count()
        self.ready = defaultdict(list)
        self.mail = defaultdict(deque)
        self.worst = defaultdict(int)
        self.sending = {}
        for chain in chains:
            self.plan(chain, events)
        while self.agenda or any(self.ready.values()):
            self.advance()

    def either(self, low, high):
        """The extremes make the worst cases."""
        return self.draw.choice([low, high, high, self.draw.randint(low, high)])

    def plan(self, chain, events):
        period = chain["period"]
        phase, release = self.either(0, period), 0
        for event in range(phase, phase + events * period, period):
            release = max(release, event + self.either(0, chain["release_jitter"]))
            heapq.heappush(self.agenda, (release, next(self.order), chain["steps"], event))
        for at, step in enumerate(chain["steps"]):
            if step.get("polled"):
                phase = self.either(0, period)
                for tick in range(phase, phase + (events + 20) * period, period):
                    heapq.heappush(self.agenda, (tick, next(self.order), chain["steps"][at:], None))

    def release(self, steps, event):
        step = steps[0]
        if event is None:
            if not self.mail[step["name"]]:
                return
            event = self.mail[step["name"]].popleft()
        elif step.get("polled"):
            self.mail[step["name"]].append(event)
            return
        if step["resource"] is None:
            self.finish(steps, event)
            return
        work = list(step.get("frames") or [self.either(max(step["bcet"], 1), step["wcet"])])
        heapq.heappush(self.ready[step["resource"]],
                       (-step["priority"], next(self.order), work, steps, event))

    def finish(self, steps, event):
        self.worst[steps[0]["name"]] = max(self.worst[steps[0]["name"]], self.now - event)
        if steps[1:]:
            self.release(steps[1:], event)

    def advance(self):
        while self.agenda and self.agenda[0][0] <= self.now:
            self.release(*heapq.heappop(self.agenda)[2:])
        running = {name: self.sending.get(name, jobs[0])
                   for name, jobs in self.ready.items() if jobs}
        span = min([job[2][0] for job in running.values()]
                   + [entry[0] - self.now for entry in self.agenda[:1]], default=0)
        self.now += span
        for name, job in running.items():
            work = job[2]
            work[0] -= span
            self.sending.pop(name, None)
            if not work[0]:
                work.pop(0)
            elif name.startswith("bus"):
                self.sending[name] = job
            if not work:
                self.ready[name].remove(job)
                heapq.heapify(self.ready[name])
                self.finish(*job[3:])
