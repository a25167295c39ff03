"""Where an evaluation that was stopped early would have ended."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hs_ask_tell._points.space import Array, Mask

#: A longer curve is thinned to this many steps, closer together at its start.
STEPS = 32
#: Before there is evidence, curves are taken to keep their order as firmly as this many show it.
PRIOR_CURVES = 3.0


def to_curve(values: Mapping[int, float], sign: float) -> Array | None:
    """Return a row of steps over a row of losses, or None if the last value is not a number."""
    curve = np.array(sorted(values.items()), dtype=float).reshape(-1, 2).T * [[1], [sign]]
    usable = np.abs(curve[1]) < 1e150
    if not usable[-1:].any():
        return None
    curve = curve[:, usable]
    if (count := curve.shape[1]) > STEPS:
        curve = curve[:, np.unique(np.geomspace(1, count, STEPS).round().astype(int)) - 1]
    return curve


def extrapolate(
    losses: Array, curves: Sequence[Array | None], stopped: Mask
) -> tuple[Array, Array]:
    """Return the losses with an estimate for each stopped curve, and its uncertainty, up to 1.

    A value at some step is believed as far as the finished curves kept their order from that step
    on. So where slow starters win, a poor start says little.
    """
    losses, uncertainties = losses.copy(), np.zeros(len(losses))
    usable, alone = stopped | ~np.isnan(losses), np.isnan(losses).all()
    told = {i: curve for i, curve in enumerate(curves) if curve is not None and usable[i]}
    if _are_instances(losses, told):
        return _paired(losses, told)
    rows, ends = np.array(list(told), dtype=int), np.array([c[0, -1] for c in told.values()])
    steps, whole = np.unique(ends[stopped[rows]])[::-1], ~stopped[rows]
    table = np.array([np.interp(steps, curve[0], curve[1]) for curve in told.values()])
    for step, seen in zip(steps, table.T, strict=False):
        here, peers = ~whole & (ends == step), (ends >= step) & ~np.isnan(losses[rows])
        if (peers & whole).any():
            peers &= whole
        if not peers.any():
            # Beside finished results, a value that cannot be compared to theirs says nothing.
            # With none, what is reported need not be the objective, so both ways are tried in turn.
            way = 1 if len(losses) % 2 else -1
            losses[rows[here]] = way * seen[here] if alone else np.nan
            continue
        early, final = seen[peers], losses[rows[peers]]
        # A pruner that stops what looks better than all that finished goes by something else.
        here &= (seen >= early.min()) | (not (peers & whole).any())
        trust = _trust(early, final)
        before, after = (np.abs(each - np.median(each)).mean() for each in (early, final))
        slope = trust * (after / before if after > 0 and before > after / 1e9 else 1)
        estimates = np.median(final - slope * early) + slope * seen[here]
        losses[rows[here]] = np.maximum(estimates, final.min())
        uncertainties[rows[here]] = 1 - trust**2
    return losses, uncertainties


def _are_instances(losses: Array, curves: dict[int, Array]) -> bool:
    """Tell whether the steps are instances of a problem, and a loss is their mean."""
    most = max((curve.shape[1] for curve in curves.values()), default=0)
    whole = [
        (losses[i], c[1])
        for i, c in curves.items()
        if c.shape[1] == most and losses[i] == losses[i]
    ]
    misses = [(abs(loss - v.mean()), abs(loss - v[-1]), v.std()) for loss, v in whole]
    by_mean, by_last, spread = np.mean(misses, axis=0) if misses else (0, 0, 0)
    return bool(4 * by_mean < min(by_last, spread))


def _paired(losses: Array, curves: dict[int, Array]) -> tuple[Array, Array]:
    """Estimate each mean over some instances from its differences to the best mean over all.

    That holds too for a trial that returned the mean of those it had when it was told to stop.
    """
    most = max(curve.shape[1] for curve in curves.values())
    whole = [i for i, curve in curves.items() if curve.shape[1] == most and losses[i] == losses[i]]
    best, uncertainties = min(whole, key=losses.__getitem__), np.zeros(len(losses))
    for i in curves.keys() - whole:
        _, own, its = np.intersect1d(curves[i][0], curves[best][0], return_indices=True)
        differences = curves[i][1, own] - curves[best][1, its]
        if len(differences):
            losses[i] = losses[best] + abs(differences.mean())
            uncertainties[i] = 0.1 * (1 - len(differences) / most) / len(differences)
    return losses, uncertainties


def _trust(early: Array, final: Array) -> float:
    """Return the correlation that Kendall's tau implies, and 0 if that is negative."""
    agreement = np.sum(np.sign(early[:, None] - early) * np.sign(final[:, None] - final))
    tau = (agreement / max(len(early) - 1, 1) + PRIOR_CURVES) / (len(early) + PRIOR_CURVES)
    return max(math.sin(math.pi / 2 * tau), 0.0)
