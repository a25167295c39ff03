"""Win rates against Optuna's GPSampler, which needs PyTorch and is too slow for the whole suites.

A sample of five tasks from `short_runs` and `situations`, one of each kind, gets 100 trials. The
3 seeds of GPSampler are compared with 10 of ours and of TPE, so one task's rate says little. A run
of GPSampler that takes more than `TIME_LIMIT` is left out, and the table counts those that remain.
"""

import time

import numpy as np

from benchmarks import harness, situations
from benchmarks.studies import SUITES, best_values

#: Processor seconds for one study.
TIME_LIMIT = 60
TASKS = [
    ("bbob", "8/5/2"),
    ("hpolib-mean", "protein_structure"),
    ("flaky", "bowl/6"),
    ("penalty", "valley/4 half-space 0.8 1e10"),
    ("pruned-network", "network-cancer with median"),
]


def measure(sampler: str, suite: str, task: str, seed: int) -> tuple[float, float] | None:
    """Return the final loss and the processor seconds, or None if time ran out."""
    start = time.process_time()
    try:
        with harness.time_limit(TIME_LIMIT):
            if suite in SUITES:
                loss = best_values(sampler, suite, 100, 1, task, seed)[-1]
            else:
                loss = situations.final_loss(sampler, suite, task, seed)
    except TimeoutError:
        return None
    return loss, time.process_time() - start


if __name__ == "__main__":
    parser = harness.parser(__doc__, peers_only=True)
    args = parser.parse_args()
    tasks, runs = TASKS[:1] if args.quick else TASKS, {}
    for sampler in ("GP", "TPE") if args.peers_only else ("GP", "TPE", "ours"):
        seeds = range(1 if args.quick else 3 if sampler == "GP" else 10)
        jobs = [(sampler, *task, seed) for seed in seeds for task in tasks]
        done = harness.run(f"gp-{sampler}", measure, jobs, args, peer=sampler != "ours")
        for task in tasks:
            finished = filter(None, (done[sampler, *task, seed] for seed in seeds))
            runs[sampler, task] = np.reshape(list(finished), (-1, 2)).T
    if args.peers_only:
        parser.exit()
    rows = []
    for task in tasks:
        (gp, gp_time), (tpe, _), (ours, our_time) = (runs[s, task] for s in ("GP", "TPE", "ours"))
        rates = harness.win_rate(ours, gp), harness.win_rate(tpe, gp)
        rows.append([": ".join(task), len(gp), *rates, np.median(our_time), np.median(gp_time)])
    rows.append(["all", "", *np.nanmean([row[2:] for row in rows], axis=0)])
    header = ["task", "runs of GP", "our rate", "TPE's rate", "our seconds", "GP's seconds"]
    harness.print_table("Win rates against GPSampler, 100 trials", header, rows)
