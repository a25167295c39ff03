import math
from pathlib import Path

import numpy as np

from hs_ask_tell import (
    EHS,
    GHS,
    HS,
    HSAPA,
    IHS,
    SGHS,
    SHS,
    AutoHSAPA,
    Categorical,
    Float,
    Int,
    TuningHS,
)

ROOT = Path(__file__).parent.parent
PUBLISHED = [HS, IHS, GHS, SGHS, SHS, EHS, TuningHS, HSAPA]
VARIANTS = [*PUBLISHED, AutoHSAPA]
BOX = [(-5, 5)] * 3
MIXED = {
    "temperature": Float(300, 900),
    "rate": Float(1e-5, 1e-1, log=True),
    "thickness": Float(1.125, 2, step=0.0625),
    "fins": Int(1, 12),
    "alloy": Categorical(["steel", "titanium", None]),
}


def bowl(x):
    return float(np.sum((np.asarray(x) - 1) ** 2))


def mixed_cost(p):
    return (
        ((p["temperature"] - 420) / 300) ** 2
        + (math.log10(p["rate"]) + 2) ** 2 / 4
        + (p["thickness"] - 1.25) ** 2
        + (p["fins"] - 9) ** 2 / 30
        + (p["alloy"] != "titanium")
    )


def cost(harmony):
    return bowl(harmony.x) if harmony.x is not None else mixed_cost(harmony.params)


def run(optimizer, count=None, fun=cost):
    """Ask and tell `count` times, or to the stop, and return the harmonies."""
    asked = []
    while len(asked) < count if count is not None else not optimizer.should_stop():
        asked.append(optimizer.ask())
        optimizer.tell(asked[-1], fun(asked[-1]))
    return asked


def mixed_run():
    """Return an optimizer with one failure and 30 results, some of them infeasible."""
    optimizer = HS(MIXED, seed=0)
    optimizer.fail(optimizer.ask())
    for harmony in optimizer.ask_many(30):
        optimizer.tell(harmony, cost(harmony), [harmony.params["fins"] - 8])
    return optimizer
