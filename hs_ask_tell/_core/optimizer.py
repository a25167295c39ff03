"""The ask/tell contract, which every variant shares."""

import math
import os
import warnings
from abc import ABC, abstractmethod
from collections import deque
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hs_ask_tell import _checks as checks
from hs_ask_tell._core.clock import Clock
from hs_ask_tell._core.improvisation import stream
from hs_ask_tell._core.memory import new_memory
from hs_ask_tell._points.space import Array, Space, SpaceLike
from hs_ask_tell._points.tried import Tried
from hs_ask_tell._results.history import History, to_dataframe
from hs_ask_tell._results.ranking import Rank, Ranking
from hs_ask_tell._results.records import Entry, Harmony, Record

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
            natural logarithms on log scales, values on integer grids. Categories do not count.
        decay_index: How slowly that bandwidth decays. The default with epsilon is 100.
        direction: ``"minimize"`` or ``"maximize"``.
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
        direction: str = "minimize",
        seed: int | np.random.Generator | None = None,
        hms: int,
        allow_repeats: bool = True,
        max_history: int | None = None,
        **unknown: Any,
    ) -> None:
        for name in unknown:
            hint = checks.suggestion(name, checks.keywords(type(self)))
            raise TypeError(f"{type(self).__name__} has no option {name!r}. {hint}")
        if decay_index is not None and epsilon is None and not self._decays:
            raise ValueError(f"decay_index={decay_index!r} has no effect without epsilon.")
        self.space = space if isinstance(space, Space) else Space(space)
        self.hm = new_memory(checks.integer("hms", hms, minimum=1), self.space)
        self._clock = Clock(budget, epsilon, decay_index, filling=self.hm.size)
        self._clock.filling = self._filling()
        self._clock.start(self._widest(self._start_bandwidth()) or 0.5)
        self._ranking = Ranking(direction)
        self._history = History(max_history)
        self._seed = checks.seed(seed)
        self._tried = None if allow_repeats else Tried(self.space)
        self._queue: deque[Array] = deque()
        #: By id: the values, and what the variant wants to know again when the result comes.
        self._pending: dict[int, tuple[Array, Any]] = {}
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
        number = self._clock.asked
        values, note = (self._queue.popleft(), None) if self._queue else self._choose(number, None)
        if self.space.conditions:
            values = self.space.mask(values)
        self._pending[number] = values, note
        self._clock.asked = number + 1
        if self._tried is not None:
            self._tried.add(values)
        return Harmony(number, values, self.space)

    def ask_many(self, n: int) -> list[Harmony]:
        """Return `n` points to evaluate side by side, even if the budget has fewer left."""
        return [self.ask() for _ in range(checks.integer("n", n, minimum=0))]

    def tell(self, harmony_or_id: Harmony | int, value: float, constraints: Any = None) -> None:
        """Take in the result of an asked harmony.

        Args:
            harmony_or_id: What `ask` returned, or its id.
            value: The objective value. NaN counts as a failure; an infinity is a legal value.
            constraints: Numbers that are all at most 0 where the point is feasible, as many for
                every result. State an equality ``h == 0`` as ``abs(h) - tolerance``.
        """
        number = self._find(harmony_or_id)
        value, constraints = self._ranking.check(value, constraints)
        values, note = self._pending.pop(number)
        self._take((number, values, value, constraints), note)

    def fail(self, harmony_or_id: Harmony | int) -> None:
        """Report that an evaluation gave no result. It uses budget and stays out of the memory."""
        self.tell(harmony_or_id, math.nan)

    def enqueue(self, params: Any) -> None:
        """Have this point asked next, after those enqueued before it.

        Args:
            params: A dict by name, or one value per variable in order.
        """
        self._queue.append(self.space.encode(params))

    def add(self, params: Any, value: float, constraints: Any = None) -> None:
        """Take in a result from earlier work. It uses no budget. See `enqueue` and `tell`."""
        values = self.space.encode(params)
        value, constraints = self._ranking.check(value, constraints)
        if value == value and self._clock.asked < self._clock.filling:
            self._clock.filling -= 1
        if self._tried is not None:
            self._tried.add(values)
        self._take((None, values, value, constraints), None)

    def should_stop(self) -> bool:
        """Tell whether enough was asked. Harmonies may still be pending."""
        if self._tried is None:
            return self._clock.stop_reason() is not None
        return self.stop_reason is not None

    @property
    def stop_reason(self) -> str | None:
        """``"budget"``, ``"epsilon"``, ``"exhausted"`` (no untried point is left) or None."""
        reason = self._clock.stop_reason()
        if reason is None and self._tried is not None and self._tried.all() and not self._queue:
            return "exhausted"
        return reason

    @property
    def budget(self) -> int | None:
        """The number of asks that ends the run. Set it to go on; schedules stretch to fit."""
        return self._clock.budget

    @budget.setter
    def budget(self, budget: int) -> None:
        self._clock.budget = checks.integer("budget", budget, minimum=1)

    @property
    def direction(self) -> str:
        """``"minimize"`` or ``"maximize"``."""
        return self._ranking.direction

    @property
    def pending(self) -> list[Harmony]:
        """The harmonies that were asked and not yet told."""
        return [Harmony(number, held[0], self.space) for number, held in self._pending.items()]

    @property
    def best(self) -> Record:
        """The best result: the least infeasible one as long as none is feasible."""
        if self._history.best is None:
            raise ValueError("There is no best result yet: no evaluation has given a value.")
        return Record(self._history.best, self.space)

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
        """
        return to_dataframe(self.history, self.space, self._ranking.constraint_count or 0)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint for `load`. If that fails, the file stays as it was."""
        from hs_ask_tell._running.checkpoint import save

        save(self, path)

    def get_state(self) -> dict[str, Any]:
        """Return what a variant has learned, as JSON types and float arrays, for checkpoints."""
        return {}

    def set_state(self, state: dict[str, Any]) -> None:  # noqa: B027
        """Take back what `get_state` returned."""

    def __repr__(self) -> str:
        counts = f"{self._history.count} results, {len(self._pending)} pending"
        return f"<{type(self).__name__} of {len(self.space)} variables: {counts}>"

    # For adapters whose host numbers the evaluations and has the last word on their values.

    def _ask_as(self, number: int, fixed: Array | None) -> Array:
        """Return the values for ask `number`, keeping those in `fixed` that are not NaN."""
        self._pending.pop(number, None)
        self._clock.asked = max(self._clock.asked, number + 1)
        self._pending[number] = self._choose(number, fixed)
        self._observe(number, self._pending[number][0])
        return self._pending[number][0]

    def _observe(self, number: int, values: Array) -> None:
        """Make `number` pending with these values, whoever chose them."""
        self._clock.asked = max(self._clock.asked, number + 1)
        self._pending[number] = values, self._pending.get(number, (None, None))[1]
        if self._tried is not None:
            self._tried.add(values)

    def _withdraw(self, number: int) -> None:
        """Forget that `number` is pending, without a result."""
        self._pending.pop(number, None)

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
        if self._tried is not None and values in self._tried:
            return self._tried.find_new(values, stream(self._seed, 0, number), fixed), None
        return values, note

    def _find(self, harmony_or_id: Harmony | int) -> int:
        """Return the id of a pending harmony, or raise."""
        if isinstance(harmony_or_id, Harmony):
            number, values = harmony_or_id.id, harmony_or_id._values
        else:
            number, values = checks.integer("A harmony's id", harmony_or_id), None
        if (held := self._pending.get(number)) is None:
            fate = "was already told" if 0 <= number < self._clock.asked else "was never asked"
            raise ValueError(f"Harmony {number} {fate}.")
        if values is not held[0] and values is not None and not np.array_equal(values, held[0]):
            raise ValueError(f"{harmony_or_id} was never asked of this optimizer, but of another.")
        return number

    def _take(self, entry: Entry, note: Any) -> None:
        rank = self._ranking.rank(entry[2], entry[3])
        self._history.append(entry, rank)
        self._learn(entry, rank, note)
        if self._history.count >= self._history.next_trace:
            self._add_trace()

    def _add_trace(self) -> None:
        spread = self._widest(self.hm.extent()[2])
        self._history.add_trace(
            self._history.count, spread, self._widest(self._present_bandwidth())
        )

    def _widest(self, widths: Array | float) -> float:
        """Return the largest of these over the ordered variables; NaN if there is no number."""
        return float(np.fmax.reduce(np.where(self.space.categorical, 0, widths), axis=None))
