"""What round robin is good for: sections 5.1 and 5.2 of Navet and Migge, on fewer task sets."""
import random
import tempfile
from pathlib import Path

from benchmark import Report
from project import MS, takt
from systems import POSIX, share_load, system_text, task

RESCUE_SETS = 400
CRITERION_SETS = 50
PUBLISHED = {"jitter": 36, "freshness": 68, "consistency": 71}
# The paper gives no periods for section 5.2. These divide 3 s, so that an objective is exact.
PERIODS = [MS * period for period in range(50, 1001) if 3000 % period == 0]


def random_tasks(draw: random.Random, periods: list[int], load: float) -> list[str]:
    return [task(f"t{number}", period, time) for number, (period, time)
            in enumerate(zip(periods, share_load(draw, periods, load)))]


def rescues(report: Report, path: Path) -> None:
    draw = random.Random(51)
    rescued = {"paper": 0, "memetic": 0}
    for _ in range(RESCUE_SETS):
        # A file without priorities is rate-monotonic, the best FIFO order for these deadlines.
        while True:
            periods = [MS * draw.randint(50, 1000) for _ in range(10)]
            path.write_text(system_text(random_tasks(draw, periods, draw.uniform(0.75, 0.9))))
            if not takt("analyze", path)["feasible"]:
                break
        for method in rescued:
            rescued[method] += takt("tune", path, "--keep", "offset", "--method", method,
                                    "--work", 10)["feasible"]
    for method, count in rescued.items():
        report.figure(f"sets that only RR can schedule, --method {method}",
                      100 * count / RESCUE_SETS, "%", "published: 15.3 %")


def objective(draw: random.Random, criterion: str, count: int) -> str:
    def names(numbers: list[int]) -> str:
        return "[" + ", ".join(f'"t{number}"' for number in numbers) + "]"

    chosen = draw.sample(range(count), count // 2)
    terms = [f"tasks = {names(chosen)};"]
    if criterion != "jitter":
        terms = []
        for consumer in chosen:
            others = [number for number in range(count) if number != consumer]
            inputs = draw.sample(others, draw.randint(1 + (criterion == "consistency"), count // 2))
            terms.append(f'task = "t{consumer}"; inputs = {names(inputs)};')
    return ("objective = (" + ", ".join(f'{{ minimize = "{criterion}"; {term} }}' for term in terms)
            + ");")


def helps(path: Path) -> bool:
    """Both searches go on from one FIFO plan, so that more work does not pass for RR's merit."""
    options = ["--keep", "offset", "--work", 40]
    takt("tune", path, *options, "--keep", "policy", "-o", path)
    fifo = takt("tune", path, *options, "--keep", "policy", "--seed", 2)
    mixed = takt("tune", path, *options, "--seed", 2)
    return (any(each["policy"] == "rr" for each in mixed["tasks"])
            and mixed["objective"] < 0.999 * fifo["objective"])


def improvements(report: Report, path: Path) -> None:
    draw = random.Random(52)
    for criterion, published in PUBLISHED.items():
        improved = 0
        for _ in range(CRITERION_SETS):
            periods = draw.choices(PERIODS, k=draw.randint(10, 20))
            path.write_text(system_text(random_tasks(draw, periods, draw.uniform(0.3, 0.7)),
                                        POSIX + objective(draw, criterion, len(periods))))
            improved += helps(path)
        report.figure(f"sets whose {criterion} RR improves", 100 * improved / CRITERION_SETS, "%",
                      f"published: {published} %")


def run(report: Report) -> None:
    with tempfile.TemporaryDirectory() as directory:
        rescues(report, Path(directory) / "system.conf")
        improvements(report, Path(directory) / "system.conf")
