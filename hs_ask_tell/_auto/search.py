"""AutoHSAPA: when each of its parts is used."""

from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np

from hs_ask_tell import _checks as checks
from hs_ask_tell._auto.local_step.convergence import MOVE, ROUGH
from hs_ask_tell._auto.local_step.step import MOST_VARIABLES
from hs_ask_tell._auto.long_run.pareto import ParetoSearch
from hs_ask_tell._auto.long_run.restarts import Restarts
from hs_ask_tell._auto.migration import from_version_2
from hs_ask_tell._auto.noise.replication import Replication
from hs_ask_tell._auto.observations.curves import to_curve
from hs_ask_tell._auto.opening import Opening
from hs_ask_tell._auto.threads import one_thread
from hs_ask_tell._auto.variation import Batch, Context, stratified
from hs_ask_tell._core.improvisation import stream
from hs_ask_tell._core.memory import new_memory
from hs_ask_tell._core.optimizer import Optimizer
from hs_ask_tell._core.precision import Contraction
from hs_ask_tell._points.space import Array, Space, SpaceLike
from hs_ask_tell._points.tried import pin
from hs_ask_tell._results.ranking import Rank, Ranking
from hs_ask_tell._results.records import Entry

#: How many random points come first.
FILLING = 8
#: How many evaluations are chosen with care, one by one. Those that stop early do not count.
OPENING = 400
#: It goes on for up to this many times as long for a precision, and with residuals.
LONGEST = 10
#: How many of the latest pending harmonies the opening keeps away from.
PENDING = 32
#: The bandwidth that is reported, as a share of the memory's range, as in HSAPA.
LAMBDA = 0.4


class AutoHSAPA(Optimizer):
    """The default: a harmony search for runs of any length, which needs no setting and no budget.

    It is this project's own design, not a paper's. It improvises many harmonies and asks the one
    that small models of the results like best, or steps to where quadratics point. In long runs it
    learns to move the variables together, and starts a larger memory when one is spent.

    Args:
        space: See `Optimizer`, also for the further options.
        hms: The size of the first memory; by default 2.5 per variable, from 12 to 100, and
            100 with several objectives.
        hmcr: The chance that a variable is taken from the memory. By default, half a variable of
            each harmony is drawn at random in the opening, and a tenth of one later.
        par: The chance that it is then adjusted.
        allow_repeats: Whether a point may be asked again by chance. For a noisy objective,
            ``noisy=True`` repeats points on purpose.

    Example:
        >>> optimizer = AutoHSAPA([(-5, 5)] * 2, budget=60, seed=0)
        >>> while not optimizer.should_stop():
        ...     harmony = optimizer.ask()
        ...     optimizer.tell(harmony, (harmony.x[0] - 1) ** 2 + (harmony.x[1] + 2) ** 2)
        >>> optimizer.best.x.round(1)
        array([ 1., -2.])
    """

    _variant_name = "auto"
    _estimates = True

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
        if hms is None:
            several = Ranking(options.get("direction", "minimize")).several
            hms = 100 if several else min(max(5 * len(space) // 2, 12), 100)
        super().__init__(space, hms=hms, allow_repeats=allow_repeats, **options)
        self.hms = self.hm.size
        noisy, self._asks.repeats = (bool(options.get("noisy")),) * 2
        self._replication = Replication(space, self._ranking.signs[0]) if noisy else None
        self._stage: Opening | Restarts | ParetoSearch = self._opening()
        #: How many evaluations the opening has seen to their end.
        self._seen = 0
        self._batch: Batch = []
        self._curves: dict[int | None, Array | None] = {}

    def _context(self) -> Context:
        tolerance = None
        # Polishing would only follow the noise.
        clean = self._replication is None or self._replication.clean
        if clean and self._clock.measured and self._clock.epsilon is not None:
            tolerance = min(self._clock.epsilon / (self._widest(self.space.width) or 1), 0.02)
        told = self._asks.tried, self._region, self._residuals.kept
        return Context(len(self.space), self.hmcr, self.par, *told, tolerance)

    def _filling(self) -> int:
        return min(FILLING, max(3, (self._clock.budget or 3 * FILLING) // 3))

    def _present_bandwidth(self) -> Array:
        return LAMBDA * self.hm.extent()[2]

    def _opening(self) -> Opening:
        return Opening(self.space, len(self._ranking.signs), noisy=self._replication is not None)

    def _long_run(self) -> Restarts | ParetoSearch:
        return ParetoSearch(self.hm, self._seed) if self._ranking.several else self._restarts()

    def _restarts(self) -> Restarts:
        return Restarts(self.hm, self.hms, self._seed, self._clock, self._history)

    def _move_on(self) -> None:
        """End the opening if it is time to."""
        stage, seen = self._stage, self._seen + len(self._asks.pending)
        parents = len(self.hm.ranks) >= min(2, self.hm.size)
        if seen >= OPENING and isinstance(stage, Opening) and parents:
            polishing = self._context().polishing and len(self.space) <= MOST_VARIABLES
            if seen >= LONGEST * OPENING or not polishing:
                self._stage = self._long_run()

    @one_thread
    @checks.quiet
    def _measure(self) -> str | None:
        """Leave the verdict to the local step, and on a rough function to CMA-ES after it."""
        stage, context = self._stage, self._context()
        assert self._contraction and self._clock.epsilon
        if not (context.tolerance and isinstance(stage, Opening)):
            converges = bool(context.tolerance)
            return self._contraction.update(self.hm, self._clock.epsilon, converges=converges)
        verdict = stage.verdict(context) if len(self.space) <= MOST_VARIABLES else None
        if verdict == ROUGH and self._history.best is not None:
            self._stage = restarts = self._restarts()
            restarts.restart(near=MOVE * context.tolerance)
            self.hm, self._contraction = restarts.memory, Contraction()
            return None
        # With no result at all there is nothing to wait for either.
        idle = None if self.hm.ranks else self._contraction.update(self.hm, self._clock.epsilon)
        return idle if verdict in (None, ROUGH) else verdict

    def _best(self) -> Entry | None:
        return (self._replication and self._replication.best()) or self._history.best

    def _reached(self, loss: float) -> bool:
        return self._replication.reached(loss) if self._replication else super()._reached(loss)

    def _hint(self, values: Array, value: Any, constraints: Any) -> None:
        value, constraints = self._ranking.check(value, constraints)
        rank, space = self._ranking.rank(value, constraints), self.space
        # A choice that is gone, or a value that its scale has no place for, says nothing of ours.
        placed = ~np.isnan(values) & ~(space.log & (values <= 0))
        if rank and isinstance(self._stage, Opening) and space.explains(values, ~placed):
            self._stage.hint(values, rank, constraints)

    def _choose(self, number: int, fixed: Array | None) -> tuple[Array, Any]:
        clock, tried = self._clock, self._asks.tried
        if self._replication is not None and number >= clock.filling:
            pending = [held[0] for held in self._asks.pending.values()]
            left = 1 - clock.used / clock.length
            forced, rng = tried is not None and tried.all(), stream(self._seed, 12, number)
            values = self._replication.repeat(rng, pending, left, forced=forced)
            if values is not None:
                held = self.space.mask(pin(values, fixed))
                if np.array_equal(held, values, equal_nan=True):
                    return np.where(np.isnan(values), self.space.first, values), "repeat"
        return super()._choose(number, fixed)

    def _propose(self, number: int, fixed: Array | None) -> tuple[Array, Any]:
        if self._batch and fixed is None:
            return self._batch.pop()
        return self._improvise(number, fixed)

    @one_thread
    @checks.quiet
    def _improvise(self, number: int, fixed: Array | None) -> tuple[Array, Any]:
        space, filling, pending = self.space, self._clock.filling, self._asks.pending
        # The first asks may have been lost, or a host may have set their results aside.
        if number < filling or self._history.count + len(pending) < filling:
            turn, row = divmod(number, filling)
            values = pin(stratified(space, stream(self._seed, 5, turn), filling)[row], fixed)
            return self._legal_draw(number, values, fixed), None
        self._move_on()
        context = self._context()
        if isinstance(self._stage, Opening):
            latest = [values for values, _ in islice(reversed(pending.values()), PENDING)]
            return self._stage.propose(stream(self._seed, 4, number), latest, fixed, context)
        *self._batch, first = self._stage.improvise(number, fixed, context)
        return first

    def _report(self, number: int, curve: Mapping[int, float]) -> None:
        if isinstance(self._stage, Opening) and not self._ranking.several:
            self._curves = {number: to_curve(curve, self._ranking.signs[0])}

    @one_thread
    @checks.quiet
    def _learn(self, entry: Entry, rank: Rank | None, note: Any) -> None:
        stage = self._stage
        if self._replication is not None and rank is not None:
            self._replication.learn(entry)
            self._asks.repeats = not self._replication.clean
        if isinstance(stage, Opening):
            curve = self._curves.pop(entry[0], None)
            stage.learn(entry[1], rank, entry[3], curve, note)
            if rank is not None:
                self.hm.offer(rank, entry)
            self._seen += entry[0] is not None and (rank is not None or curve is None)
            self._move_on()
        elif stage.learn(entry, rank, note):
            self.hm, self._batch = stage.memory, []

    def get_state(self) -> dict[str, Any]:
        """Return what was learned, and the rest of the present batch."""
        return {
            "size": self.hm.size,
            "seen": self._seen,
            "replication": self._replication and self._replication.get_state(),
            "batch": [[values.tolist(), note] for values, note in self._batch],
            "opening" if isinstance(self._stage, Opening) else "long": self._stage.get_state(),
        }

    def set_state(self, state: dict[str, Any]) -> None:
        """Take back what `get_state` returned."""
        size = checks.integer("size", state["size"], minimum=1)
        self.hm = new_memory(size, self.space, several=self._ranking.several)
        self._stage = opening = self._opening()
        if "cycle" in state:
            # Of checkpoint version 1, the results that its model kept are taken in again.
            self._seen = self._clock.used - len(self._asks.pending)
            for rank, values, constraints in state["cycle"]["rehearsal"]["results"]:
                rank = None if rank == [np.inf] * 2 else tuple(rank)
                opening.learn(self.space.check(values), rank, tuple(constraints), None, None)
            return
        state = state if "replication" in state else from_version_2(state)
        if self._replication is not None:
            self._replication.set_state(state["replication"])
            self._asks.repeats = not self._replication.clean
        self._seen = int(state["seen"])
        self._batch = [(self.space.check(row), note) for row, note in state["batch"]]
        if "long" in state:
            self._stage = self._long_run()
        self._stage.set_state(state["long" if "long" in state else "opening"])
