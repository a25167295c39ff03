"""The ask/tell contract, which every variant shares."""

import math
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hs_ask_tell import _checks as checks
from hs_ask_tell._core.asks import Asks
from hs_ask_tell._core.clock import Clock
from hs_ask_tell._core.engine import Batches, Engine
from hs_ask_tell._core.improvisation import stream
from hs_ask_tell._core.memory import new_memory
from hs_ask_tell._points.schema import encode_space
from hs_ask_tell._points.space import Array, Space, SpaceLike
from hs_ask_tell._results import tables
from hs_ask_tell._results.history import History
from hs_ask_tell._results.ranking import Rank, Ranking, Value
from hs_ask_tell._results.records import Entry, Harmony, Record, values_of
from hs_ask_tell._storage import checkpoint
from hs_ask_tell._storage.codec import OpaqueError, decode, encode

if TYPE_CHECKING:
    import pandas


class RandomSearchWarning(UserWarning):
    """The run is too short to get past filling the memory."""


class Optimizer(ABC):
    """The ask/tell interface of every variant.

    Args:
        space: A dict of `Float`, `Int` and `Categorical`, or a list of ``(low, high)`` pairs.
        budget: Stop after this many asks, those that fill the memory included.
        epsilon: Stop once a bandwidth that starts at half the widest range and decays as
            ``exp(-t / decay_index)`` has fallen below this. It is in the variables' own units:
            natural logarithms on log scales, values on integer grids, places in an ordered list.
            Other categories do not count.
        decay_index: How slowly that bandwidth decays. The default with epsilon is 100.
        direction: ``"minimize"`` or ``"maximize"``, or a list of them for several objectives.
        seed: An int, or a NumPy generator to draw one from. None gives a different run each time.
        hms: The size of the harmony memory.
        allow_repeats: Whether a point may be asked again. If not, a finite space ends the run
            when it is used up.
        max_history: Keep only this many of the latest results in `history`.
    """

    _options: dict[str, Any]
    #: Whether `decay_index` means something without `epsilon`.
    _decays = False

    def __new__(cls, /, *args: Any, **options: Any) -> Self:
        self = super().__new__(cls)
        # Checkpoints rebuild an optimizer from these, whatever a subclass does with them.
        self._options = {
            name: value.copy() if isinstance(value, list | np.ndarray) else value
            for name, value in options.items()
            if name != "space"
        }
        return self

    def __init__(
        self,
        space: SpaceLike | Space,
        *,
        budget: int | None = None,
        epsilon: float | None = None,
        decay_index: float | None = None,
        direction: str | Sequence[str] = "minimize",
        seed: int | np.random.Generator | None = None,
        hms: int,
        allow_repeats: bool = True,
        max_history: int | None = None,
        **unknown: Any,
    ) -> None:
        for name in unknown:
            hint = checks.option(name, checks.keywords(type(self)))
            raise TypeError(f"{type(self).__name__} has no option {name!r}. {hint}")
        if decay_index is not None and epsilon is None and not self._decays:
            raise ValueError(f"decay_index={decay_index!r} has no effect without epsilon.")
        self.space = space if isinstance(space, Space) else Space(space)
        self._ranking = Ranking(direction)
        hms = checks.integer("hms", hms, minimum=1)
        self.hm = new_memory(hms, self.space, several=self._ranking.several)
        self._clock = Clock(budget, epsilon, decay_index, filling=self.hm.size)
        self._clock.filling = self._filling()
        self._clock.start(self._widest(self._start_bandwidth()) or 0.5)
        self._history = History(max_history, self.space, self._ranking)
        self._seed = checks.seed(seed)
        self._asks = Asks(self.space, self._clock, allow_repeats=allow_repeats)
        if not self.space.named and not self.space.width.any():
            warnings.warn(
                "Every variable is a constant, because its low equals its high. Bounds are one "
                "(low, high) pair for each variable: for [lows, highs], pass zip(lows, highs).",
                stacklevel=checks.user_level(),
            )
        if self._clock.length <= self._clock.filling < self.space.count():
            warnings.warn(
                f"The run ends after {self._clock.length} evaluations, but {type(self).__name__} "
                f"fills its memory with {self._clock.filling} random points first, so this is "
                "only random search. Allow more evaluations or lower hms.",
                RandomSearchWarning,
                stacklevel=checks.user_level(),
            )

    def ask(self) -> Harmony:
        """Return a point to evaluate. Any number may be outstanding, also after the stop."""
        number, asks = self._clock.asked, self._asks
        values, note = (asks.queue.popleft(), None) if asks.queue else self._choose(number, None)
        if self.space.conditions:
            values = self.space.mask(values)
        asks.hold(number, values, note)
        return Harmony(number, values, self.space)

    def ask_many(self, n: int) -> list[Harmony]:
        """Return `n` points to evaluate side by side, even if the budget has fewer left."""
        return [self.ask() for _ in range(checks.integer("n", n, minimum=0))]

    def tell(self, harmony_or_id: Harmony | int, value: Any, constraints: Any = None) -> None:
        """Take in the result of an asked harmony.

        Args:
            harmony_or_id: What `ask` returned, or its id.
            value: The objective value, or a sequence with one for each objective. NaN counts as
                a failure; an infinity is a legal value.
            constraints: Numbers that are all at most 0 where the point is feasible, as many for
                every result. State an equality ``h == 0`` as ``abs(h) - tolerance``.
        """
        number = self._find(harmony_or_id)
        value, constraints = self._ranking.check(value, constraints)
        values, note = self._asks.pending.pop(number)
        self._take((number, values, value, constraints), note)

    def fail(self, harmony_or_id: Harmony | int) -> None:
        """Report that an evaluation gave no result. It uses budget and stays out of the memory."""
        self.tell(harmony_or_id, math.nan)

    def abandon(self, harmony_or_id: Harmony | int) -> None:
        """Report that a job was lost for no fault of its point.

        Nothing is learned, the budget gets the ask back, and the point may come again.
        """
        self._asks.release(self._find(harmony_or_id))
        self._clock.abandoned += 1

    def enqueue(self, params: Any) -> None:
        """Have this point asked next, after those enqueued before it.

        Args:
            params: A dict by name, or one value per variable in order.
        """
        self._asks.queue.append(self.space.encode(params))

    def add(self, params: Any, value: Any, constraints: Any = None) -> None:
        """Take in a result from earlier work. It uses no budget. See `enqueue` and `tell`."""
        self._add(self.space.encode(params), *self._ranking.check(value, constraints))

    def add_table(self, table: "pandas.DataFrame | str | os.PathLike[str]") -> None:
        """Take in earlier results, as `add` does: all rows, or none if one is at fault.

        Args:
            table: A DataFrame or the path of a CSV file, with the columns of `to_dataframe`.
        """
        for row in tables.read_table(table, self.space, self._ranking):
            self._add(*row)

    def should_stop(self) -> bool:
        """Tell whether enough was asked. Harmonies may still be pending."""
        if self._clock.stop_reason() is not None:
            return True
        return self._asks.tried is not None and self._asks.exhausted()

    @property
    def stop_reason(self) -> str | None:
        """``"budget"``, ``"epsilon"``, ``"exhausted"`` (no untried point is left) or None."""
        return self._clock.stop_reason() or ("exhausted" if self._asks.exhausted() else None)

    @property
    def budget(self) -> int | None:
        """The number of asks that ends the run. Set it to go on; schedules stretch to fit."""
        return self._clock.budget

    @budget.setter
    def budget(self, budget: int) -> None:
        self._clock.budget = checks.integer("budget", budget, minimum=1)

    @property
    def direction(self) -> Any:
        """``"minimize"`` or ``"maximize"``; a list of them if there are several objectives."""
        directions = self._ranking.directions
        return list(directions) if self._ranking.several else directions[0]

    @property
    def pending(self) -> list[Harmony]:
        """The harmonies that were asked and not yet told."""
        return [Harmony(number, held[0], self.space) for number, held in self._asks.pending.items()]

    @property
    def best(self) -> Record:
        """The best result: the least infeasible one as long as none is feasible."""
        self._ranking.require_one("`best`")
        if self._history.best is None:
            raise ValueError("There is no best result yet: no evaluation has given a value.")
        return Record(self._history.best, self.space)

    @property
    def front(self) -> list[Record]:
        """The feasible results that no other one dominates, best in the first objective first."""
        return [Record(entry, self.space) for entry in self._history.front.entries()]

    @property
    def memory(self) -> list[Record]:
        """The members of the harmony memory, best first."""
        return [Record(entry, self.space) for entry in self.hm.entries]

    @property
    def history(self) -> list[Record]:
        """The results in the order told, failures included."""
        return [Record(entry, self.space) for entry in self._history.entries]

    @property
    def convergence(self) -> Array:
        """The best feasible value after each result; NaN until there is one."""
        return self._history.curve()

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return the history as a table.

        The columns are ``id``, the variables, ``value``, ``feasible``, ``failed``, then
        ``constraint_0`` and so on. A variable with one of those names gets the prefix ``params_``.
        Several objectives have the columns ``value_0``, ``value_1`` and so on.
        """
        return tables.to_dataframe(self.history, self.space, self._ranking)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint for `load`. If that fails, the file stays as it was."""
        options = dict(self._options)
        if "seed" in options:
            options["seed"] = None  # It may have been a generator; the field below has what counts.
        state = encode(self.get_state())
        try:
            decode(state)
        except OpaqueError as error:
            raise TypeError(f"get_state must return JSON types and arrays, got {error}.") from None
        own = {"variant": saved_name(type(self)), "options": encode(options)}
        own |= {"space": encode_space(self.space), "seed": str(self._seed)}
        parts = self._clock.save() | self._asks.save() | self._history.save()
        checkpoint.write(path, own | parts | {"memory": self.hm.save(), "state": state})

    def get_state(self) -> dict[str, Any]:
        """Return what a variant has learned, as JSON types and float arrays, for checkpoints."""
        return {}

    def set_state(self, state: dict[str, Any]) -> None:  # noqa: B027
        """Take back what `get_state` returned."""

    def __repr__(self) -> str:
        counts = f"{self._history.count} results, {len(self._asks.pending)} pending"
        return f"<{type(self).__name__} of {len(self.space)} variables: {counts}>"

    # The interface of `Engine`.

    def _engine(self) -> Engine:
        parts = self._clock, self._ranking, self._history, self._asks
        return Engine(*parts, self._ask_as, self._report, self._restore, self._batches())

    def _ask_as(self, number: int, fixed: Array | None) -> Array:
        self._asks.release(number)
        self._clock.asked = max(self._clock.asked, number + 1)
        values, note = self._choose(number, fixed)
        self._asks.hold(number, values, note)
        return values

    def _report(self, number: int, curve: Mapping[int, float]) -> None:  # noqa: B027
        pass

    def _batches(self) -> Batches | None:
        return None

    @checks.quiet
    def _restore(self, document: dict[str, Any]) -> None:
        self._seed = checks.seed(int(document["seed"]))
        for part in (self._clock, self._asks, self._history):
            part.restore(document)
        self.set_state(decode(document["state"]))
        self.hm.restore(document["memory"], self._ranking)

    # What differs between the published variants and AutoHSAPA.

    @abstractmethod
    def _propose(self, number: int, fixed: Array | None) -> tuple[Array, Any]:
        """Return the values for ask `number`, and a note of JSON types for `_learn`."""

    @abstractmethod
    def _learn(self, entry: Entry, rank: Rank | None, note: Any) -> None:
        """Update the memory with a result."""

    @abstractmethod
    def _present_bandwidth(self) -> Array | float:
        """Return the size of a pitch adjustment now, for the plots."""

    def _filling(self) -> int:
        return self.hm.size

    def _start_bandwidth(self) -> Array:
        return self.space.width / 2

    def _choose(self, number: int, fixed: Array | None) -> tuple[Array, Any]:
        values, note = self._propose(number, fixed)
        if (tried := self._asks.tried) is not None and values in tried:
            return tried.find_new(values, stream(self._seed, 0, number), fixed), None
        return values, note

    def _find(self, harmony_or_id: Harmony | int) -> int:
        """Return the id of a pending harmony, or raise."""
        if isinstance(harmony_or_id, Harmony):
            number, values = harmony_or_id.id, values_of(harmony_or_id)
        else:
            number, values = checks.integer("A harmony's id", harmony_or_id), None
        if (held := self._asks.pending.get(number)) is None:
            fate = "already told" + " or abandoned" * bool(self._clock.abandoned)
            known = 0 <= number < self._clock.asked
            raise ValueError(f"Harmony {number} was {fate if known else 'never asked'}.")
        if values is not held[0] and values is not None and not np.array_equal(values, held[0]):
            raise ValueError(f"{harmony_or_id} was never asked of this optimizer, but of another.")
        return number

    def _add(self, values: Array, value: Value, constraints: tuple[float, ...]) -> None:
        entry = None, values, value, constraints
        if self._clock.used < self._clock.filling and not Record(entry, self.space).failed:
            self._clock.filling -= 1
        if self._asks.tried is not None:
            self._asks.tried.add(values)
        self._take(entry, None)

    def _take(self, entry: Entry, note: Any) -> None:
        rank = self._ranking.rank(entry[2], entry[3])
        self._history.append(entry, rank)
        self._learn(entry, rank, note)
        if self._history.count >= self._history.next_trace:
            self._add_trace()

    @checks.quiet
    def _add_trace(self) -> None:
        spread = self._widest(self.hm.extent()[2])
        self._history.add_trace(
            self._history.count, spread, self._widest(self._present_bandwidth())
        )

    def _widest(self, widths: Array | float) -> float:
        """Return the largest of these over the ordered variables; NaN if there is no number."""
        return float(np.fmax.reduce(np.where(self.space.categorical, 0, widths), axis=None))


def engine_of(optimizer: Optimizer) -> Engine:
    """Return what this library's other layers may use of an optimizer."""
    return optimizer._engine()  # noqa: SLF001


def saved_name(cls: type[Optimizer]) -> str:
    """Return a variant's name, which its subclasses do not inherit."""
    return vars(cls).get("_variant_name", f"class {cls.__name__}")
