"""One entry of ``param_distributions`` as a variable."""

from collections.abc import Callable, Iterable, Mapping, Set
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from hs_ask_tell._points.variables import Categorical, Float, Int, Variable

#: The share of a continuous distribution that is left out at each end.
TAIL = 1e-4
#: How many values stand for a distribution that is discrete or has no quantiles.
DRAWS = 1000


class Dimension(NamedTuple):
    """A variable, and how its parameter becomes the estimator's."""

    variable: Variable
    convert: Callable[[Any], Any] = lambda param: param


def identity(value: Any) -> Any:
    """Return a hashable stand-in that is equal for values that mean the same to an estimator."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | Real):
        return type(value), repr(value)  # max_features=1 is not max_features=1.0.
    if isinstance(value, tuple | list):
        return type(value), tuple(map(identity, value))
    if isinstance(value, dict):
        return frozenset((key, identity(item)) for key, item in value.items())
    return id(value)


def to_dimension(name: str, given: Any, rng: np.random.RandomState) -> Dimension:
    """Translate a list, a SciPy or Optuna distribution, or one of this library's variables."""
    if isinstance(given, Float | Int | Categorical):
        return Dimension(given)
    if any(base.__module__ == "optuna.distributions" for base in type(given).__mro__):
        from hs_optuna._ranges import to_variable

        return Dimension(to_variable(given))
    if hasattr(given, "ppf") and hasattr(given, "support"):
        return _from_scipy(name, given)
    if hasattr(given, "rvs"):
        return _from_choices([given.rvs(random_state=rng) for _ in range(DRAWS)])
    if isinstance(given, str | bytes | Set | Mapping) or not isinstance(given, Iterable):
        raise TypeError(
            f"Parameter {name!r} needs a list or a distribution, got {given!r}. "
            "Wrap a single value in a list."
        )
    if isinstance(given, range) and given:
        ordered = given if given.step > 0 else given[::-1]
        return Dimension(Int(ordered[0], ordered[-1], step=ordered.step))
    choices = given.tolist() if isinstance(given, np.ndarray) and given.ndim == 1 else list(given)
    if not choices:
        raise ValueError(f"Parameter {name!r} has no choices: got {given!r}.")
    return _from_choices(choices)


def _from_choices(choices: list[Any]) -> Dimension:
    choices = list({identity(choice): choice for choice in choices}.values())
    if all(isinstance(c, Real) and not isinstance(c, bool) and c == c for c in choices):
        return Dimension(Int(0, len(choices) - 1), sorted(choices).__getitem__)
    return Dimension(Categorical(choices))


def _from_scipy(name: str, frozen: Any) -> Dimension:
    low, high = map(float, frozen.support())
    if not low <= high:
        try:
            return _from_choices([float(frozen.rvs(random_state=0))])  # A scale of 0.
        except ValueError:
            raise ValueError(f"The distribution of {name!r} has invalid arguments.") from None
    family = getattr(getattr(frozen, "dist", None), "name", None)
    if family == "randint":
        return Dimension(Int(int(low), int(high)))
    if family == "uniform":
        # SciPy never draws the ends, and users rely on it, as in C=uniform(0, 4).
        return Dimension(Float(float(frozen.ppf(TAIL)), float(frozen.ppf(1 - TAIL))))
    # A shifted one is not uniform in the logarithm, and its median shows that.
    if family in ("loguniform", "reciprocal") and np.isclose(
        frozen.ppf(0.5) ** 2, low * high, atol=0
    ):
        return Dimension(Float(low, high, log=True))
    if hasattr(frozen, "pmf"):
        values = frozen.ppf((np.arange(DRAWS) + 0.5) / DRAWS).tolist()
        return _from_choices([int(value) if value.is_integer() else value for value in values])
    # Even a finite end is left out: expon() starts at 0, which few parameters accept.
    return Dimension(Float(TAIL, 1 - TAIL), lambda quantile: float(frozen.ppf(quantile)))
