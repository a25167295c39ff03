"""What the reproductions share."""

import argparse
import csv
from pathlib import Path

import numpy as np

from benchmarks import harness
from hs_ask_tell import HarmonySearch
from hs_ask_tell._core.optimizer import engine_of
from hs_ask_tell.problems import Problem


def parse(description: str | None) -> argparse.Namespace:
    parser = harness.parser(description)
    parser.add_argument("--full", action="store_true", help="as many runs as the paper made")
    return parser.parse_args()


def published(name: str) -> list[dict[str, str]]:
    """Return the rows of a paper's tables."""
    with (Path(__file__).parent / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def solve(optimizer: HarmonySearch, problem: Problem) -> float:
    """Return the best value of a plain ask/tell run, bit for bit, in a fraction of the time.

    Most improvisations leave the memory as it is. So the next ones are evaluated as one array,
    and those after the first that enters the memory are thrown away and improvised again.
    """
    clock, batches = engine_of(optimizer).clock, engine_of(optimizer).batches
    while not (batches and batches.ready()) and not optimizer.should_stop():
        harmony = optimizer.ask()
        optimizer.tell(harmony, problem(harmony.x))
    reach = 8
    while not optimizer.should_stop():
        rows = batches.improvise(int(min(reach, clock.length - clock.asked)))
        values = problem(rows)
        entering = np.flatnonzero(values < optimizer.hm.ranks[-1][1])
        kept = int(entering[0]) + 1 if len(entering) else len(rows)
        batches.take(rows[:kept], values[:kept])
        reach = min((reach + 2 * kept) // 2 + 3, 128)
    return optimizer.best.value
