"""The table of situations and their tasks."""

from collections.abc import Callable
from typing import NamedTuple

from benchmarks.situations import objectives as o


class Task(NamedTuple):
    #: "tuning" or "held-out".
    part: str
    #: Draws the objective, given a generator and `words`.
    build: Callable[..., o.Objective]
    words: tuple[str, ...]
    trials: int = 100
    outstanding: int = 1
    pruner: str = "none"


def _row(build: Callable[..., o.Objective], tuning: str, held_out: str, **how: int) -> dict:
    """Read tasks from lists of their names. A name is the arguments of `build`, then a pruner."""
    tasks = {}
    for part, names in (("tuning", tuning), ("held-out", held_out)):
        for name in names.split(", "):
            words, _, pruner = name.partition(" with ")
            tasks[name] = Task(part, build, tuple(words.split()), pruner=pruner or "none", **how)
    return tasks


def _conditional(rng: o.Rng, kind: str, *words: str) -> o.Objective:
    return {"models": o.models, "layers": o.layers}[kind](rng, *words)


#: Row, then task name. The held-out tasks have base functions and recordings of their own.
ROWS: dict[str, dict[str, Task]] = {
    "flaky": _row(
        o.flaky,
        "f1/8, f8/4, f17/5, bowl/6, cliff/10, ripples/3",
        "f13/5, f22/3, cone/7, plateau/9",
    ),
    "crash-region": _row(
        o.crash_region,
        "f2/4 corner, f14/6 half-space, f8/3 ball, bowl/8 half-space, valley/5 corner, "
        "cliff/7 ball",
        "f6/4 half-space, f18/5 ball, cone/6 corner, wells/9 half-space",
    ),
    "penalty": _row(
        o.penalised,
        "f1/6 half-space 0.4 1e6, f7/4 shell 0.9 1e10, f14/5 limits 0.7 max, "
        "bowl/9 shell 0.6 max, valley/4 half-space 0.8 1e10, ripples/6 limits 0.85 1e6",
        "f13/4 limits 0.5 1e10, f15/3 shell 0.8 1e6, cone/8 half-space 0.6 max, "
        "plateau/5 shell 0.9 max",
    ),
    "parts": _row(
        o.parts,
        "f1/3 300 apart, f14/4 40 coupled, f8/2 60+60 apart, bowl/3 400 coupled, "
        "cliff/3 150+40 coupled, valley/3 100 apart",
        "f13/3 200 apart, f15/2 50+120 apart, cone/3 80 coupled, plateau/3 350+40 coupled",
        trials=150,
    ),
    "pruned-smooth": _row(
        o.smooth_curves,
        "f1/6 power with median, f8/4 exponential with halving, f14/5 power with hyperband, "
        "bowl/8 exponential with hyperband, cliff/5 power with halving, "
        "ripples/4 exponential with median",
        "f13/4 exponential with hyperband, f18/3 power with median, cone/7 power with halving, "
        "wells/6 exponential with median",
    ),
    "pruned-network": _row(
        o.real_curves,
        "network-wine with median, network-wine with hyperband, network-cancer with halving, "
        "network-cancer with median, network-diabetes with hyperband, "
        "network-diabetes with halving",
        "network-digits with median, network-digits with halving, network-parity with hyperband, "
        "network-parity with median",
    ),
    "pruned-other": _row(
        o.real_curves,
        "boosting-diabetes with median, boosting-diabetes with hyperband, "
        "boosting-cancer with halving, boosting-cancer with median, "
        "linear-parity with hyperband, linear-parity with halving",
        "boosting-parity with halving, boosting-parity with hyperband, "
        "linear-diabetes with median, linear-diabetes with halving",
    ),
    "unpruned": _row(
        o.real_curves,
        "network-wine, network-cancer, network-diabetes, boosting-diabetes, boosting-cancer, "
        "linear-parity",
        "network-digits, network-parity, boosting-parity, linear-diabetes",
    ),
    "noise": _row(
        o.noisy,
        "f1/5 0.3, f14/4 0.5, f7/3 1, bowl/6 0.5, cliff/8 0.3, valley/4 1",
        "f13/4 0.3, f18/3 0.5, cone/7 0.3, plateau/5 1",
        trials=150,
    ),
    "sparse": _row(
        o.sparse,
        "f1/5, f8/5, f17/5, bowl/5, cliff/5, ripples/5",
        "f13/5, f6/5, cone/5, plateau/5",
    ),
    "conditional": _row(
        _conditional,
        "models bowl 4, models cliff 3, models ripples 6, layers bowl 3, layers valley 4, "
        "layers cliff 5",
        "models cone 5, models wells 3, layers plateau 4, layers cone 3",
    ),
    "numeric-choices": _row(
        o.numeric_choices,
        "bowl 5 ordered, cliff 3 ordered, valley 4 ordered, bowl 4 labels, cliff 5 labels, "
        "valley 3 labels",
        "cone 4 ordered, plateau 6 ordered, cone 3 labels, plateau 4 labels",
    ),
    # These three guard what is strong. They have fewer tasks, as TPE is slow on them.
    "wide": _row(o.clean, "f1/40, f8/40, bowl/40", "f13/40, cone/40"),
    "outstanding": _row(
        o.clean, "f8/5, f14/10, bowl/6", "f13/6, plateau/8", trials=150, outstanding=32
    ),
    "switches": _row(o.switches, "5, 20, 50", "12, 36"),
}
