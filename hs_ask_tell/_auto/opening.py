"""The opening, in which every ask is chosen with care."""

from typing import Any

import numpy as np

from hs_ask_tell._auto.judge import Judge
from hs_ask_tell._auto.local import LocalStep
from hs_ask_tell._auto.rehearsal import Rehearsal, leaders
from hs_ask_tell._auto.variation import Rules, vary
from hs_ask_tell._points.space import Array, Mask, Space
from hs_ask_tell._points.tried import pin
from hs_ask_tell._results.ranking import Rank

#: How many of the best results candidates are improvised from.
ELITE = 8
#: How many candidates are.
CANDIDATES = 96
#: Then, this often, half as many more are improvised from the best few of them.
ROUNDS, PARENTS = 2, 6
#: The share of the asks that try a choice for the first time, while there is one.
AUDITIONS = 0.65
#: A choice that gives no loss is tried this often, since the other variables may be at fault.
TRIES = 4
#: The share of the asks that are solos, once every choice is tried and the search has settled.
SOLOS = 0.7


class Opening:
    """Chooses asks one by one, from all that the results so far say."""

    def __init__(self, space: Space, objectives: int) -> None:
        self._space = space
        self._rehearsal = Rehearsal(space, objectives)
        self._local = LocalStep(space, self._rehearsal.features) if objectives == 1 else None
        categories = np.flatnonzero(space.categorical).tolist()
        #: By categorical variable, how many more tries each choice gets that has given no loss.
        self._unheard = {i: dict.fromkeys(range(int(space.sizes[i])), TRIES) for i in categories}

    def learn(
        self,
        values: Array,
        rank: Rank | None,
        constraints: tuple[float, ...],
        curve: Array | None,
        note: Any,
    ) -> None:
        """Take in a result, its curve, and the note that `propose` gave with its point."""
        self._rehearsal.evidence.add(values, rank, constraints, curve)
        self._rehearsal.unfitted += 1
        heard = curve is not None if rank is None else max(rank[1:]) < np.inf
        for i, choices in self._unheard.items():
            if (left := choices.pop(values[i], 0) - 1) > 0 and not heard:
                choices[int(values[i])] = left
        if self._local is not None:
            self._local.learn(values, rank, note)

    def propose(
        self, rng: np.random.Generator, pending: list[Array], fixed: Array | None, rules: Rules
    ) -> tuple[Array, Any]:
        """Return the values for an ask, and a note for `learn`."""
        space, evidence = self._space, self._rehearsal.evidence
        drawn = space.sample(rng, 1)[0]
        if len(evidence) < 2 or np.count_nonzero(~(known := evidence.known()).void) < 2:
            return pin(drawn, fixed), None
        ranked, judge = self._rehearsal.consult(known, rng)
        idle, best = judge.idle(), ranked[0]
        free = ~np.isnan(best) if fixed is None else ~np.isnan(best) & np.isnan(fixed)

        def filled(values: Array) -> Array:
            return pin(np.where(np.isnan(values) | idle, drawn, values), fixed)

        # Auditions and solos count neither for the local step nor for rehearsal.
        local, kept = self._local, np.where(idle, drawn, np.nan)
        untried, crowded = self._untried(free, pending), bool(pending) or rules.contested()
        if untried and rng.random() < AUDITIONS:
            i, choice = untried[rng.integers(len(untried))]
            local, kept[i] = None, choice
        # Asks that run side by side polish too slowly to spare any for solos.
        elif not (untried or crowded) and (solo := judge.soloist(rng)) is not None:
            values = filled(space.to_values(best))
            if rng.random() < SOLOS and free[solo] and values[solo] != drawn[solo]:
                values[solo] = drawn[solo]
                if rules.is_new(values) and judge.expects_result(values):
                    return values, None
        if local is not None and (
            step := local.improvise(known, rng, pending, fixed, idle, crowded)
        ):
            values = filled(step[0])
            ours = not rules.foreseeable(values[None], ranked[:1]).item()
            if ours and rules.is_new(values) and judge.expects_result(values):
                return values, step[1]
        judge.prepare(pending, rng)
        rows = self._candidates(rng, leaders(ranked, ELITE), judge, pin(kept, fixed), rules)
        return rules.first_new(rows), local and local.trust.note(0, len(pending))

    def _untried(self, free: Mask, pending: list[Array]) -> list[tuple[int, int]]:
        """Return the variables and choices of which no model can know anything yet."""
        return [
            (i, choice)
            for i, choices in self._unheard.items()
            if choices and free[i]
            for choice in sorted(choices.keys() - {values[i] for values in pending})
        ]

    def _candidates(
        self,
        rng: np.random.Generator,
        elite: Array,
        judge: Judge,
        fixed: Array | None,
        rules: Rules,
    ) -> Array:
        """Return candidates improvised from these coordinates, the most promising first."""
        space = self._space
        # The judge picks the length of the step too.
        lam = 0.18 * 9 ** rng.random((CANDIDATES, 1))
        rows = vary(space, rng, elite, lam * self._ranges(elite), rules.hmcr(0.5), rules.par)
        rows = pin(rows, fixed)
        scores = judge(rows)
        for _ in range(ROUNDS):
            best = space.to_coords(rows[np.argsort(scores, kind="stable")[:PARENTS]])
            bandwidths = np.tile(0.7 * np.ptp(best, axis=0), (CANDIDATES // 2, 1))
            more = pin(vary(space, rng, best, bandwidths, 1.0, rules.par), fixed)
            rows, scores = np.concatenate([rows, more]), np.concatenate([scores, judge(more)])
        return rows[np.lexsort((scores, rules.foreseeable(rows, elite)))]

    def _ranges(self, points: Array) -> Array:
        """Return each variable's range over the points. One without borrows the widest share."""
        extent, width = np.fmax.reduce(points) - np.fmin.reduce(points), self._space.width
        moving = (extent > 0) & ~self._space.categorical
        share = (extent[moving] / width[moving]).max() if moving.any() else 0.25
        return np.where(extent > 0, extent, share * width)

    def get_state(self) -> dict[str, Any]:
        """Return what a checkpoint needs."""
        return {
            "rehearsal": self._rehearsal.get_state(),
            "local": self._local and self._local.get_state(),
            "unheard": [sorted(choices.items()) for choices in self._unheard.values()],
        }

    def set_state(self, state: dict[str, Any]) -> None:
        """Take back what `get_state` returned."""
        self._rehearsal.set_state(state["rehearsal"])
        if self._local is not None:
            self._local.set_state(state["local"])
        saved = zip(self._unheard, state["unheard"], strict=True)
        self._unheard = {i: {int(c): int(left) for c, left in pairs} for i, pairs in saved}
