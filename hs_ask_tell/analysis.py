"""Formulas for choosing settings, from T.-B. Lee (2018) and Mukhopadhyay et al. (2008)."""

import math
from typing import NamedTuple

from hs_ask_tell import _checks
from hs_ask_tell._core.clock import improvisation_count

__all__ = [
    "HarmonyKinds",
    "decay_index_for",
    "expected_variance",
    "harmony_kinds",
    "hmcr_for",
    "improvisation_count",
    "variance_growth",
]


class HarmonyKinds(NamedTuple):
    """The chances of what an improvisation does.

    Attributes:
        variable_random: One variable is drawn at random.
        variable_recalled: It comes from the memory unchanged.
        variable_adjusted: It comes from the memory and is adjusted.
        all_random: Every variable of a harmony is drawn at random.
        all_memory: Every variable comes from the memory, adjusted or not.
        hybrid: The harmony has variables of both kinds.
        diversifying: At least one variable is drawn at random.
    """

    variable_random: float
    variable_recalled: float
    variable_adjusted: float
    all_random: float
    all_memory: float
    hybrid: float
    diversifying: float


def harmony_kinds(hmcr: float, par: float, dimension: int) -> HarmonyKinds:
    """Return the chances of each kind of variable and of harmony (T.-B. Lee, section 3)."""
    hmcr, par = _checks.rate("hmcr", hmcr), _checks.rate("par", par)
    n = _checks.integer("dimension", dimension, minimum=1)
    random, memory = (1 - hmcr) ** n, hmcr**n
    hybrid = max(1 - memory - random, 0.0)
    return HarmonyKinds(1 - hmcr, hmcr * (1 - par), hmcr * par, random, memory, hybrid, 1 - memory)


def hmcr_for(share: float, dimension: int) -> float:
    """Return the HMCR at which this share of harmonies has a variable drawn at random."""
    n = _checks.integer("dimension", dimension, minimum=1)
    return math.pow(1 - _checks.rate("share", share), 1 / n)


def decay_index_for(count: int, epsilon: float, b0: float) -> float:
    """Return a decay index for which `improvisation_count` is `count`."""
    count = _checks.integer("count", count, minimum=1)
    if _checks.positive("b0", b0) <= _checks.positive("epsilon", epsilon):
        raise ValueError(f"epsilon must be below b0, got epsilon={epsilon!r} and b0={b0!r}.")
    # The middle of the interval that rounds to `count`.
    return (count - 0.5) / (math.log(b0) - math.log(epsilon))


def expected_variance(
    mean: float,
    variance: float,
    *,
    hms: int,
    hmcr: float,
    par: float,
    bw: float,
    bound: float,
    one_sided: bool = False,
) -> float:
    """Return the expected variance of `hms` improvisations of a variable, without clipping.

    Args:
        mean: The variable's mean over the memory.
        variance: Its variance over the memory, with divisor `hms`, as that of the result is.
        hms: The number of improvisations.
        hmcr: The memory consideration rate.
        par: The pitch adjustment rate.
        bw: The bandwidth.
        bound: The variable lies in ``[-bound, bound]``.
        one_sided: Take steps in ``[0, bw]``, as Theorem 1 of Mukhopadhyay et al. does, and not
            in ``[-bw, bw]``, as the optimizers do.
    """
    m = _checks.integer("hms", hms, minimum=1)
    h, p = _checks.rate("hmcr", hmcr), _checks.rate("par", par)
    mean = _checks.finite("mean", mean)
    for name, value in (("variance", variance), ("bw", bw), ("bound", bound)):
        if _checks.finite(name, value) < 0:
            raise ValueError(f"{name} must not be negative, got {value!r}.")
    total = h * variance + h * (1 - h) * mean**2 + h * p * bw**2 / 3 + (1 - h) * bound**2 / 3
    if one_sided:
        total += h * (1 - h) * p * bw * mean - (h * p * bw) ** 2 / 4
    return (m - 1) / m * total


def variance_growth(*, hms: int, hmcr: float, par: float, one_sided: bool = False) -> float:
    """Return the factor by which the variance grows per generation without selection.

    It holds when the bandwidth is the memory's standard deviation and `hmcr` is near 1. The
    arguments are those of `expected_variance`.
    """
    return expected_variance(0, 1, hms=hms, hmcr=hmcr, par=par, bw=1, bound=0, one_sided=one_sided)
