"""AutoHSAPA: when each of its parts is used."""

import math
from itertools import islice
from typing import Any

import numpy as np

from hs_ask_tell import _checks as checks
from hs_ask_tell._auto import opening
from hs_ask_tell._auto.cycle import LAMBDA, Cycle
from hs_ask_tell._auto.solo import Solo
from hs_ask_tell._core.improvisation import stream
from hs_ask_tell._core.optimizer import Optimizer
from hs_ask_tell._points.space import Array, Space, SpaceLike
from hs_ask_tell._points.tried import pin
from hs_ask_tell._results.ranking import Rank
from hs_ask_tell._results.records import Entry, values_of

#: The number of asks that are rehearsed carefully, one by one.
OPENING = 400
#: How many random points come first, and how many members the opening improvises from.
ELITE = 8
#: How many of the latest pending harmonies the opening keeps away from.
PENDING = 32
#: With this many times `hms` of the budget left after the opening, the search starts over.
AMPLE = 200
#: After a solo has won, the memory is filled within this share of each range around its best.
NEARBY = 0.005


class AutoHSAPA(Optimizer):
    """The default: a harmony search for runs of any length, which needs no setting and no budget.

    It is this project's own design, not a paper's. It improvises many harmonies and asks the one
    that a small model of the results likes best. In long runs it also moves the variables
    together, and starts a larger memory when one is spent.

    Args:
        space: See `Optimizer`, also for the further options.
        hms: The size of the first memory; by default 2.5 per variable, from 12 to 100.
        hmcr: The chance that a variable is taken from the memory. By default, half a variable of
            each harmony is drawn at random in the opening, and a tenth of one later.
        par: The chance that it is then adjusted.
        allow_repeats: Set it for a noisy objective, so that a good point may be asked again.

    Example:
        >>> optimizer = AutoHSAPA([(-5, 5)] * 2, budget=60, seed=0)
        >>> while not optimizer.should_stop():
        ...     harmony = optimizer.ask()
        ...     optimizer.tell(harmony, (harmony.x[0] - 1) ** 2 + (harmony.x[1] + 2) ** 2)
        >>> optimizer.best.x.round(1)
        array([ 1., -2.])
    """

    _variant_name = "auto"

    def __init__(
        self,
        space: SpaceLike | Space,
        *,
        hms: int | None = None,
        hmcr: float | None = None,
        par: float = 0.55,
        allow_repeats: bool = False,
        **options: Any,
    ) -> None:
        space = space if isinstance(space, Space) else Space(space)
        self.hmcr = None if hmcr is None else checks.rate("hmcr", hmcr)
        self.par = checks.rate("par", par)
        hms = min(max(5 * len(space) // 2, 12), 100) if hms is None else hms
        super().__init__(space, hms=hms, allow_repeats=allow_repeats, **options)
        self.hms = self.hm.size
        self._restarts = 0
        self._begin(self.hms, 0, near=False)

    def _begin(self, size: int, start: int, *, near: bool) -> None:
        """Start a memory, which is filled near the best harmony or from the whole space."""
        self._cycle = Cycle(self.space, size, start)
        self._near = near
        self._solo: Solo | None = None
        self.hm = self._cycle.memory
        self._batch: list[tuple[Array, int]] = []

    def _filling(self) -> int:
        return min(ELITE, max(3, (self._clock.budget or 3 * ELITE) // 3))

    def _present_bandwidth(self) -> Array:
        return LAMBDA * self.hm.extent()[2]

    def _hmcr(self, random_variables: float) -> float:
        return 1 - random_variables / len(self.space) if self.hmcr is None else self.hmcr

    def _propose(self, number: int, fixed: Array | None) -> tuple[Array, Any]:
        space, cycle, filling = self.space, self._cycle, self._clock.filling
        if self._batch and fixed is None:
            return self._batch.pop()
        if number < filling:
            return pin(
                opening.stratified(space, stream(self._seed, 5), filling)[number], fixed
            ), None
        if self._solo is not None:
            rng = stream(self._seed, 7, self._solo.start)
            return pin(self._solo.improvise(space, rng, values_of(self.best), number), fixed), None
        rng = stream(self._seed, 4, number)
        refilling = cycle.start > 0 and number < cycle.start + self.hm.size
        if refilling or len(self.hm.ranks) < min(2, self.hm.size):
            return pin(self._fill(rng), fixed), None
        if number < OPENING:
            elite = cycle.points()[:ELITE]
            pending = [
                values for values, _ in islice(reversed(self._asks.pending.values()), PENDING)
            ]
            judge = cycle.rehearsal.careful(elite[0], pending)
            rows = opening.candidates(space, rng, elite, judge, fixed, self._hmcr(0.5), self.par)
            return self._first_new(rows), None
        rules = self._hmcr(0.1), self.par, self._first_new
        if fixed is not None:
            return cycle.improvise(rng, 1, fixed, *rules)[0]
        self._batch = cycle.improvise(rng, cycle.batch_size, None, *rules)
        return self._batch.pop()

    def _fill(self, rng: np.random.Generator) -> Array:
        space = self.space
        values = space.sample(rng, 1)[0]
        if self._near:
            best = space.to_coords(values_of(self.best))
            moved = (
                best + rng.uniform(-NEARBY, NEARBY, len(space)) * space.width * ~space.categorical
            )
            values = np.where(np.isnan(best), values, space.to_values(moved))
        return values

    def _first_new(self, rows: Array) -> Array:
        untried = (row for row in rows if self._asks.tried is None or row not in self._asks.tried)
        return next(untried, rows[0]).copy()

    def _learn(self, entry: Entry, rank: Rank | None, note: Any) -> None:
        number, record, solo = entry[0], self._history.best_rank, self._solo
        if solo is not None:
            solo.won |= entry is self._history.best
            if number is not None and solo.over(self.space, number):
                self._restart(near=solo.won)
        # A result from before the restart would pull the memory back to where the last one ended.
        elif number is None or number >= self._cycle.start:
            self._cycle.learn(entry, rank, note)
            if number is not None and number >= OPENING and record:
                self._review(record)

    def _review(self, record: Rank) -> None:
        """End the present memory if it is time to."""
        clock = self._clock
        if self._cycle.spent(record):
            if self.hm.ranks[0] == record:
                self._solo, self._batch = Solo(clock.asked), []
            else:
                self._restart(near=False)
        # The opening has put all on one valley. A long run can afford to look more widely.
        elif self._cycle.start == 0 and AMPLE * self.hms <= clock.length - clock.asked < math.inf:
            self._restart(near=False)

    def _restart(self, *, near: bool) -> None:
        clock, size = self._clock, self.hms
        if not near:
            self._restarts += 1
            # A memory needs some 40 times its size in evaluations to get anywhere.
            affordable = (clock.length - clock.asked) / 40
            size = int(max(size, min(size * 2 ** min(self._restarts, 4), affordable)))
        self._begin(size, clock.asked, near=near)

    def get_state(self) -> dict[str, Any]:
        """Return what was learned, and the rest of the present batch."""
        return {
            "size": self.hm.size,
            "start": self._cycle.start,
            "near": self._near,
            "restarts": self._restarts,
            "solo": self._solo and [self._solo.start, self._solo.won],
            "batch": [[values.tolist(), kind] for values, kind in self._batch],
            "cycle": self._cycle.get_state(),
        }

    def set_state(self, state: dict[str, Any]) -> None:
        """Take back what `get_state` returned."""
        size = checks.integer("size", state["size"], minimum=1)
        self._begin(size, int(state["start"]), near=bool(state["near"]))
        self._restarts = int(state["restarts"])
        self._solo = state["solo"] and Solo(*state["solo"])
        self._batch = [(np.reshape(row, len(self.space)), kind) for row, kind in state["batch"]]
        self._cycle.set_state(state["cycle"])
