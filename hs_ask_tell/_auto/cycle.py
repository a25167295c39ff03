"""The life of one memory in a long run: batches of improvisations, until it is spent."""

import math
from operator import itemgetter
from typing import Any

import numpy as np

from hs_ask_tell._auto.glance import Glance
from hs_ask_tell._auto.joint import JointStep
from hs_ask_tell._auto.variation import Batch, Rules, vary
from hs_ask_tell._core.memory import Memory
from hs_ask_tell._points.space import Array
from hs_ask_tell._points.tried import pin
from hs_ask_tell._results.ranking import Rank
from hs_ask_tell._results.records import Entry

#: The bandwidth as a share of the memory's range, as in HSAPA.
LAMBDA = 0.4
#: How many candidates compete for each place in a batch.
TAKES = 4
#: The least and the most that the joint step is used.
JOINT_SHARE = 0.5, 0.95
#: A memory has stalled when under 2% of this many times its size of results have entered it.
PATIENCE = 10
POP = 1.0
S0 = 0.7
GIVEUP = 1e-3
INJECT = True
M0 = 3

PER_VARIABLE, JOINT = 0, 1


class Cycle:
    """A memory with all that is learned from it.

    Args:
        memory: It may have members already.
        start: The number of the first ask that belongs to it.
        growth: How many times larger than the first memory it is.
    """

    def __init__(self, memory: Memory, start: int, growth: float) -> None:
        self.memory, self.start, self._space = memory, start, memory.space
        self._glance = Glance(self._space)
        self._ordered = self._glance.features.ordered
        self._size = max(int((4 + 3 * math.log(len(self._space))) * growth * POP), 4)
        self._joint: JointStep | None = None
        self._generation: list[tuple[Rank, Array]] = []
        #: The recent success rate of each kind of pitch adjustment.
        self._rates = [0.3, 0.3]
        self._tries = self._entered = 0

    def learn(self, entry: Entry, rank: Rank | None, kind: int | None) -> None:
        """Take in a result, and the kind of pitch adjustment behind it if that is known."""
        ranks = self.memory.ranks
        self._glance.add(entry[1], rank, entry[3])
        if kind is not None and ranks:
            success = rank is not None and rank < ranks[len(ranks) // 2]
            self._rates[kind] += 0.02 * (success - self._rates[kind])
            self._tries += 1
            self._entered += rank is not None and rank < ranks[-1]
            if self._entered > 0.02 * PATIENCE * self.memory.size:
                self._tries = self._entered = 0
        if rank is None:
            return
        if self._joint is not None and (kind != PER_VARIABLE or (INJECT and rank < ranks[0])):
            self._generation.append((rank, entry[1]))
            if len(self._generation) == self._size:
                rows = np.array([row for _, row in sorted(self._generation, key=itemgetter(0))])
                self._joint.follow(self._space.to_coords(rows)[:, self._ordered])
                self._generation = []
        self.memory.offer(rank, entry)

    def spent(self, record: Rank) -> bool:
        """Tell whether the memory has stalled or converged, given the best rank of the run."""
        memory = self.memory
        if self._tries >= PATIENCE * memory.size:
            return True
        if not memory.full:
            return False
        (least, best), (most, worst) = memory.ranks[0], memory.ranks[memory.size - 1]
        if most > 0:
            return most - least <= 1e-9 * least
        # An optimum that cannot match the record is not worth polishing.
        return worst - best <= max(1e-12 * abs(best), GIVEUP * (best - record[1]))

    def _start_joint(self, points: Array, rng: np.random.Generator) -> JointStep:
        """Return a joint step from the best members, as long as the memory is wide."""
        space, widths = self._space, self._space.width[self._ordered]
        points = np.where(np.isnan(points), space.to_coords(space.sample(rng, 1)), points)
        members = points[:, self._ordered]
        offsets = (members - members[0]) / widths
        spread = max(math.sqrt(offsets.var(axis=0).mean()), 1e-6)
        mean = members[0] + offsets[:M0].mean(axis=0) * widths
        return JointStep(mean, S0 * spread * widths, widths, self._size)

    def improvise(self, rng: np.random.Generator, fixed: Array | None, rules: Rules) -> Batch:
        """Return a batch, or a single point if values are fixed, with the kind of each."""
        space, ordered = self._space, self._ordered
        points, count = (
            self.memory.points[: len(self.memory.ranks)],
            self._size if fixed is None else 1,
        )
        if self._joint is None and len(ordered):
            self._joint = self._start_joint(points, rng)
        squares = np.square(self._rates) + 1e-9
        share = min(max(squares[JOINT] / squares.sum(), JOINT_SHARE[0]), JOINT_SHARE[1])
        joint = 0 if self._joint is None else rng.binomial(count, share)

        # The joint rows come first. They are improvised too only if the step leaves gaps.
        skipped = joint * TAKES if len(ordered) == len(space) else 0
        rows = np.empty((count * TAKES, len(space)))
        if skipped < len(rows):
            bandwidths = np.tile(LAMBDA * self.memory.extent()[2], (len(rows) - skipped, 1))
            rows[skipped:] = vary(space, rng, points, bandwidths, 1.0, rules.par)
        if self._joint is not None:
            moved = self._joint.draw(rng, joint * TAKES)
            if not skipped:
                coords = space.to_coords(rows[: len(moved)])
                coords[:, ordered], moved = moved, coords
            rows[: len(moved)] = space.to_values(moved)

        rows = pin(rows, fixed)
        scores = self._glance(rows, points[0], self._joint).reshape(count, TAKES)
        places = scores.argsort(axis=1, kind="stable") + TAKES * np.arange(count)[:, None]
        if space.has_discrete:
            chosen = np.array([rules.first_new(rows[takes]) for takes in places])
        else:
            chosen = rows[places[:, 0]]
        # Random selection comes last, because the model would never let it through.
        selected = rng.random(chosen.shape) >= rules.hmcr(0.1)
        selected[:joint] = False
        if selected.any():
            chosen = pin(np.where(selected, space.sample(rng, count), chosen), fixed)
        return [(chosen[i].copy(), int(i < joint)) for i in rng.permutation(count).tolist()]

    def get_state(self) -> dict[str, Any]:
        """Return what a checkpoint needs, apart from the memory's members."""
        return {
            "rates": self._rates,
            "counts": [self._tries, self._entered],
            "generation": self._generation,
            "joint": self._joint and self._joint.get_state(),
            "glance": self._glance.get_state(),
        }

    def set_state(self, state: dict[str, Any]) -> None:
        """Take back what `get_state` returned."""
        self._rates = [float(state["rates"][kind]) for kind in (PER_VARIABLE, JOINT)]
        self._tries, self._entered = map(int, state["counts"])
        size = len(self._space)
        self._generation = [(rank, values.reshape(size)) for rank, values in state["generation"]]
        if state["joint"] is not None:
            widths = self._space.width[self._ordered]
            self._joint = JointStep(widths, widths, widths, self._size)
            self._joint.set_state(state["joint"])
        self._glance.set_state(state["glance"])
