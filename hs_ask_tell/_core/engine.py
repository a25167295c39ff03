"""All that `minimize`, `load`, the plots and the adapters use of an optimizer beyond its API."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from hs_ask_tell._core.asks import Asks
from hs_ask_tell._core.clock import Clock
from hs_ask_tell._points.space import Array
from hs_ask_tell._results.history import History
from hs_ask_tell._results.ranking import Ranking
from hs_ask_tell._results.records import Entry
from hs_ask_tell._rules.region import Region
from hs_ask_tell._rules.rules import Rules


class Batches(NamedTuple):
    """Asks and tells as whole arrays, bit for bit as one by one, for cheap objectives.

    Attributes:
        ready: Tells whether the next asks need no attention one by one.
        improvise: Returns the values that this many further asks would give, without asking.
        take: Asks the first of those rows and tells their values, which have no constraints.
    """

    ready: Callable[[], bool]
    improvise: Callable[[int], Array]
    take: Callable[[Array, Array], None]


class Engine(NamedTuple):
    """The parts of one optimizer, as `engine_of` returns them. This is not public.

    Attributes:
        clock: The counts and the stopping rules, to read.
        ranking: The directions, and the checks of a result.
        history: The results, to read.
        asks: A host that has the last word on an evaluation's values calls `hold` and `release`.
        ask_as: For a host that numbers the evaluations. It takes the number and None or values,
            of which those that are not NaN are kept, and returns the values that are now pending.
        report: Takes the number of a pending ask and its intermediate values by step, just
            before its `tell` or `fail`. A failure that has them is a *partial result*: the
            evaluation was stopped early, and a variant may learn from how far it got.
        restore: Takes a checkpoint's document, on an optimizer that was just made from it.
        rules: None if there are none.
        best: Returns the best result, or None. Under noise it is an estimate, and no single result.
        reached: Takes a loss, and tells whether a feasible result is surely as good as that.
        take: `tell` for a host. It takes the number, the value, the constraints and None or
            residuals, whose sum of squares need not be the value. The point may break a rule.
        hint: Takes the values, value and constraints of a result that is none of this problem's, as
            one outside the bounds. It may guide the search, and appears nowhere. NaN among the
            values stands for one that has no place in the space.
        batches: None if the variant has no such shortcut.
        region: The points that keep the rules; None if there are none.
        labels: A host's own notes, of JSON types, which checkpoints keep.
    """

    clock: Clock
    ranking: Ranking
    history: History
    asks: Asks
    ask_as: Callable[[int, Array | None], Array]
    report: Callable[[int, Mapping[int, float]], None]
    restore: Callable[[dict[str, Any]], None]
    rules: Rules | None
    best: Callable[[], Entry | None]
    reached: Callable[[float], bool]
    take: Callable[[int, Any, Any, Any], None]
    hint: Callable[[Array, Any, Any], None]
    batches: Batches | None
    region: Region | None
    labels: dict[str, Any]
