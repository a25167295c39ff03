"""What each part of AutoHSAPA adds: switch it off, and measure again where it is meant to help.

Short runs are on the tuning tasks of `situations`, with 4 seeds, and on BBOB's 48 tasks with one.
Long runs are on BBOB at 10 variables, instance 1. "importance" is the share of 20 studies in which
Optuna ranks the dominant parameter first. The samples are small, so only large gaps count.
"""

import argparse
from contextlib import nullcontext
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks import harness, long_runs, short_runs, situations
from benchmarks.situations.runs import finds_dominant
from benchmarks.studies import best_values
from hs_ask_tell._auto import cycle, encoding, evidence, glance, judge, opening, rehearsal, restarts
from hs_ask_tell._auto.local import LocalStep
from hs_ask_tell._auto.search import AutoHSAPA


def _nothing(*args: Any) -> None:
    return None


#: Each part, how to switch it off, and where it is measured.
PARTS = {
    "nothing": (nullcontext(), None),
    "local step": (patch.object(LocalStep, "improvise", _nothing), "bbob"),
    "refinement rounds": (patch.object(opening, "ROUNDS", 0), "bbob"),
    "resolution": (patch.object(rehearsal, "RESOLUTION", 0), "bbob"),
    "border": (patch.object(rehearsal.Rehearsal, "_border", _nothing), "crash-region"),
    "penalties as void": (patch.object(evidence, "penalised", np.isnan), "penalty"),
    "curves": (patch.object(AutoHSAPA, "_report", _nothing), "pruned-other"),
    "auditions": (patch.object(opening, "AUDITIONS", 0), "parts"),
    "idle variables": (patch.object(judge, "IDLE", np.inf), "sparse"),
    "places of numeric choices": (patch.object(encoding, "_places", _nothing), "numeric-choices"),
    "milder warp under noise": (patch.object(rehearsal, "NOISY", (8, 9)), "noise"),
    "solos in the opening": (patch.object(opening, "SOLOS", 0), "importance"),
    "rehearsed generations": (patch.object(glance, "GENERATIONS", 0), "long"),
    "leap": (patch.object(cycle.JointStep, "leap", _nothing), "long"),
    "per-variable step": (patch.object(cycle, "JOINT_SHARE", (1, 1)), "long"),
    "solo in the long run": (patch.object(restarts.Solo, "over", lambda *args: True), "long"),
}


def loss(part: str, where: str, task: Any, seed: int) -> float:
    with PARTS[part][0]:
        if where == "long":
            return long_runs.errors("auto", 10, task, seed + 1)[-1]
        if where == "importance":
            return float(finds_dominant("ours", seed))
        if where == "bbob":
            return best_values("ours", where, 100, 1, task, seed)[-1]
        return situations.final_loss("ours", where, task, seed)


def score(part: str, where: str, args: argparse.Namespace) -> float:
    """Return the win rate against TPE, or in long runs the share of the targets."""
    if where == "long":
        peers, seeds = dict.fromkeys(range(1, 3 if args.quick else 25)), 1
    elif where == "importance":
        peers, seeds = {"": None}, 1 if args.quick else 20
    elif where == "bbob":
        setting, seeds = short_runs.SETTINGS[where], 1
        tpe = short_runs.measure("TPE", setting, args)[..., -1]
        peers = dict(zip(short_runs.task_names(setting, args.quick), tpe, strict=True))
    else:
        tasks = [name for name, task in situations.ROWS[where].items() if task.part == "tuning"]
        peers, seeds = {t: situations.tpe_losses(where, t) for t in tasks}, 1 if args.quick else 4
    jobs = [(part, where, task, seed) for task in peers for seed in range(seeds)]
    ours = np.reshape(list(harness.run("ablation", loss, jobs, args).values()), (-1, seeds))
    if where == "long":
        return float(long_runs.shares(ours).mean())
    if where == "importance":
        return float(ours.mean())
    return float(np.mean(list(map(harness.win_rate, ours, peers.values()))))


if __name__ == "__main__":
    args = harness.parser(__doc__).parse_args()
    places = {part: where for part, (_, where) in PARTS.items() if where is not None}
    whole = {where: score("nothing", where, args) for where in dict.fromkeys(places.values())}
    rows = [[part, where, whole[where], score(part, where, args)] for part, where in places.items()]
    harness.print_table("Ablation", ["part", "measured on", "with it", "without it"], rows)
