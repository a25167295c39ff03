"""A low-discrepancy sequence."""

import math
from itertools import count, islice

import numpy as np

from hs_ask_tell._points.space import Array


def halton(index: int, dimension: int, rng: np.random.Generator) -> Array:
    """Return one point of the Halton sequence that generators in this state scramble alike.

    Without scrambling, the first points of the variables with large bases would lie on a line.
    """
    primes = (n for n in count(2) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    bases = np.array(list(islice(primes, dimension)))
    point, scale, rest = np.zeros(dimension), np.ones(dimension), np.full(dimension, index)
    for _ in range(53):
        rest, digit = np.divmod(rest, bases)
        scale /= bases
        point += (digit * rng.integers(1, bases) + rng.integers(bases)) % bases * scale
    return point
