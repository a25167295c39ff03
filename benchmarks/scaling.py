"""Time per Optuna trial against the number of parameters and of conditions, beside TPE."""

import time
from collections.abc import Callable

import numpy as np
import optuna

from benchmarks import harness
from benchmarks.studies import make_sampler

Objective = Callable[[optuna.Trial], float]
#: Of the trials of a study, the first is timed alone, and so are the last few together.
TRIALS, LAST = 60, 20


def floats(count: int) -> Objective:
    return lambda t: sum((t.suggest_float(f"x{i}", -5, 5) - 1) ** 2 for i in range(count))


def layers(count: int) -> Objective:
    def objective(t: optuna.Trial) -> float:
        ops = ["conv", "pool", "dense", "skip"]
        names = (f"{t.suggest_categorical(f'op{i}', ops)}{i}" for i in range(count))
        return sum(t.suggest_int(name, 1, 8) + len(name) for name in names)

    return objective


def flags(count: int) -> Objective:
    def objective(t: optuna.Trial) -> float:
        on = (i for i in range(count) if t.suggest_categorical(f"use{i}", [False, True]))
        return sum(t.suggest_float(f"x{i}", -1, 2) for i in on)

    return objective


def choices(count: int) -> Objective:
    parts = list(range(count))
    return lambda t: t.suggest_categorical("part", parts) * 7919 % count + floats(3)(t)


def growing(count: int) -> Objective:
    return lambda t: sum(t.suggest_float(f"y{i}", 0, 1 + t.number) for i in range(count))


#: Each kind of study at a large but usual size, and at ten times that.
STUDIES = {
    "floats": (floats, 100),
    "layers, each with a choice of four parameters": (layers, 10),
    "flags, each with a float": (flags, 20),
    "choices in one parameter": (choices, 400),
    "ranges that grow in each trial": (growing, 3),
}


def milliseconds(objective: Objective, sampler: str, trials: int) -> list[float]:
    """Return the CPU time of the first trial, the mean of all, and the mean of the last."""
    study, stamps = optuna.create_study(sampler=make_sampler(sampler, 0)), [time.process_time()]
    study.optimize(objective, trials, callbacks=[lambda *_: stamps.append(time.process_time())])
    times = np.diff(stamps) * 1e3
    return [times[0], times.mean(), times[-LAST:].mean()]


def main() -> None:
    args = harness.parser(__doc__).parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    samplers, rows = ("ours", "TPE"), []
    for sampler in samplers:  # What is imported on first use is no cost of a trial.
        milliseconds(floats(2), sampler, 12)
    for name, (make, usual) in STUDIES.items():
        for size in (usual,) if args.quick else (usual, 10 * usual):
            ours, tpe = (milliseconds(make(size), each, TRIALS) for each in samplers)
            rows.append(
                [f"{size} {name}", *(f"{a:.1f} / {b:.1f}" for a, b in zip(ours, tpe, strict=True))]
            )
    header = ["Study", "first trial", f"mean of {TRIALS}", f"mean of the last {LAST}"]
    harness.print_table("CPU milliseconds per trial, ours / TPE", header, rows)


if __name__ == "__main__":
    main()
