"""A long run with one objective: one memory after another, with solos between them."""

import math
from typing import Any

import numpy as np

from hs_ask_tell import _checks as checks
from hs_ask_tell._auto.cycle import Cycle
from hs_ask_tell._auto.solo import Solo
from hs_ask_tell._auto.variation import Batch, Rules
from hs_ask_tell._core.clock import Clock
from hs_ask_tell._core.improvisation import stream
from hs_ask_tell._core.memory import Memory, new_memory
from hs_ask_tell._points.space import Array
from hs_ask_tell._points.tried import pin
from hs_ask_tell._results.history import History
from hs_ask_tell._results.ranking import Rank
from hs_ask_tell._results.records import Entry

#: With this many times `hms` of the budget left after the opening, the search starts over.
AMPLE = 200
#: After a solo has won, the memory is filled within this share of each range around its best.
NEARBY = 0.005
#: A memory needs some this many times its size in evaluations to get anywhere.
NEEDS = 40


class Restarts:
    """Runs cycles, and decides what follows when one is spent.

    Args:
        memory: The opening's memory.
        hms: The size that the others are multiples of.
        seed: The run's.
        clock: The run's.
        history: The run's.
    """

    def __init__(self, memory: Memory, hms: int, seed: int, clock: Clock, history: History) -> None:
        self._space, self._hms = memory.space, hms
        self._seed, self._clock, self._history = seed, clock, history
        self._count = 0
        self._begin(memory, 0, near=False)

    @property
    def memory(self) -> Memory:
        """The present memory."""
        return self._cycle.memory

    def _begin(self, memory: Memory, start: int, *, near: bool) -> None:
        """Start with a memory, which is filled near the best harmony or from the whole space."""
        self._cycle = Cycle(memory, start, memory.size / self._hms)
        self._near = near
        self._solo: Solo | None = None

    def _best(self) -> Array:
        assert self._history.best is not None
        return self._history.best[1]

    def improvise(self, number: int, fixed: Array | None, rules: Rules) -> Batch:
        """Return the next asks, the first of them last."""
        space, start, memory = self._space, self._cycle.start, self.memory
        if self._solo is not None:
            rng = stream(self._seed, 7, self._solo.start)
            return [(pin(self._solo.improvise(space, rng, self._best(), number), fixed), None)]
        rng = stream(self._seed, 4, number)
        if (start and number < start + memory.size) or len(memory.ranks) < min(2, memory.size):
            values = space.sample(rng, 1)[0]
            if self._near:
                best, widths = space.to_coords(self._best()), space.width * ~space.categorical
                moved = best + rng.uniform(-NEARBY, NEARBY, len(space)) * widths
                values = np.where(np.isnan(best), values, space.to_values(moved))
            return [(pin(values, fixed), None)]
        return self._cycle.improvise(rng, fixed, rules)

    def learn(self, entry: Entry, rank: Rank | None, note: Any) -> bool:
        """Take in a result, and tell whether the batch in hand is now out of date."""
        number, record, cycle, solo = entry[0], self._history.best_rank, self._cycle, self._solo
        if solo is not None:
            solo.won |= entry is self._history.best
            if number is not None and solo.over(self._space, number):
                self._restart(near=solo.won)
        # A result from before the restart would pull the memory back to where the last one ended.
        elif number is None or number >= cycle.start:
            cycle.learn(entry, rank, note)
            if number is not None and record is not None:
                self._review(record)
        return self._cycle is not cycle or self._solo is not solo

    def _review(self, record: Rank) -> None:
        """End the present memory if it is time to."""
        left = self._clock.length - self._clock.used
        if self._cycle.spent(record):
            if self.memory.ranks[0] == record:
                self._solo = Solo(self._clock.asked)
            else:
                self._restart(near=False)
        # The opening has put all on one valley. A long run can afford to look more widely.
        elif self._cycle.start == 0 and AMPLE * self._hms <= left < math.inf:
            self._restart(near=False)

    def _restart(self, *, near: bool) -> None:
        clock, size = self._clock, self._hms
        if not near:
            self._count += 1
            affordable = (clock.length - clock.used) / NEEDS
            size = int(max(size, min(size * 2 ** min(self._count, 4), affordable)))
        self._begin(new_memory(size, self._space), clock.asked, near=near)

    def get_state(self) -> dict[str, Any]:
        """Return what a checkpoint needs, apart from the memory's members."""
        return {
            "start": self._cycle.start,
            "near": self._near,
            "restarts": self._count,
            "solo": self._solo and [self._solo.start, self._solo.won],
            "cycle": self._cycle.get_state(),
        }

    def set_state(self, state: dict[str, Any]) -> None:
        """Take back what `get_state` returned."""
        start = checks.integer("start", state["start"], minimum=0)
        self._begin(self.memory, start, near=bool(state["near"]))
        self._count = int(state["restarts"])
        self._solo = state["solo"] and Solo(*state["solo"])
        self._cycle.set_state(state["cycle"])
