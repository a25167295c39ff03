"""The opening, in which every ask is chosen with care."""

from functools import cache
from typing import Any

import numpy as np

from hs_ask_tell._auto.acquisition.branches import rival
from hs_ask_tell._auto.acquisition.candidates import candidates
from hs_ask_tell._auto.acquisition.function import Acquisition
from hs_ask_tell._auto.local_step.convergence import Convergence
from hs_ask_tell._auto.local_step.step import LocalStep
from hs_ask_tell._auto.surrogates.models import Surrogates, leaders
from hs_ask_tell._auto.surrogates.posterior import Posterior
from hs_ask_tell._auto.variation import Context
from hs_ask_tell._points.space import Array, Mask, Space
from hs_ask_tell._points.tried import pin
from hs_ask_tell._results.ranking import Rank

#: How many of the best results candidates are improvised from.
ELITE = 8
#: The share of the asks that try a choice for the first time, while there is one.
UNTRIED_SHARE = 0.65
#: A choice that gives no loss is tried this often, since the other variables may be at fault.
TRIES = 4
#: The share of the asks that redraw one variable, once all choices are tried and it has settled.
COORDINATE_SHARE = 0.7


class Opening:
    """Chooses asks one by one, from all that the results so far say."""

    def __init__(self, space: Space, objectives: int, *, noisy: bool = False) -> None:
        self._space = space
        self._surrogates = Surrogates(space, objectives, noisy=noisy)
        self._local = LocalStep(space) if objectives == 1 else None
        self._convergence = Convergence(space, self._local) if self._local else None
        categories = np.flatnonzero(space.categorical).tolist()
        #: By categorical variable, how many more tries each choice gets that has given no loss.
        self._tries_left = {i: dict.fromkeys(range(int(space.sizes[i])), TRIES) for i in categories}

    def learn(
        self,
        values: Array,
        rank: Rank | None,
        constraints: tuple[float, ...],
        curve: Array | None,
        note: Any,
    ) -> None:
        """Take in a result, its curve, and the note that `propose` gave with its point."""
        self._surrogates.dataset.add(values, rank, constraints, curve)
        self._surrogates.unfitted += 1
        observed = curve is not None if rank is None else max(rank[1:]) < np.inf
        for i, choices in self._tries_left.items():
            if (left := choices.pop(values[i], 0) - 1) > 0 and not observed:
                choices[int(values[i])] = left
        if self._local is not None:
            self._local.learn(values, rank, note)

    def hint(self, values: Array, loss: Rank, constraints: tuple[float, ...]) -> None:
        """Take in a result that may guide the surrogates, but is none to build on."""
        self._surrogates.dataset.add(values, (np.inf, *loss[1:]), constraints, None)
        self._surrogates.unfitted += 1

    def propose(
        self, rng: np.random.Generator, pending: list[Array], fixed: Array | None, context: Context
    ) -> tuple[Array, Any]:
        """Return the values for an ask, and a note for `learn`."""
        space, dataset = self._space, self._surrogates.dataset
        drawn = space.sample(rng, 1)[0]
        if len(dataset) < 2:
            return pin(drawn, fixed), None
        seen = dataset.observations()
        if len(valid := seen.points[~seen.invalid]) < 2:
            # Too few for a model. A second result is likeliest near the first.
            for first in space.to_coords(valid) if rng.random() < 0.7 else ():
                near = space.to_values(first + (space.to_coords(drawn) - first) / 4)
                drawn = np.where(np.isnan(first), drawn, np.where(space.categorical, first, near))
            return pin(drawn, fixed), None
        surrogates, local = self._surrogates, self._local
        held = np.zeros(len(space), dtype=bool) if fixed is None else ~np.isnan(fixed)
        turn = local is not None and rng.random() < local.share(seen, context)
        fit = cache(lambda: surrogates.fit(seen, rng))

        def filled(values: Array, irrelevant: Mask | bool = False) -> Array:
            return pin(np.where(np.isnan(values) | irrelevant, drawn, values), fixed)

        def fit_to_ask(values: Array) -> bool:
            finishes = not (seen.invalid | seen.pruned).any() or fit()[1].expects_result(values)
            return context.is_new(values) and finishes

        def acquired(ranked: Array, posterior: Posterior, kept: Array) -> Array:
            acquisition, elite = Acquisition(posterior, pending, rng), leaders(ranked, ELITE)
            rows = candidates(space, rng, elite, acquisition, pin(kept, fixed), context)
            return context.first_new(rows)

        if local and local.comes_first(seen, context):
            convergence = self._convergence if context.tolerance else None
            step = convergence.check(seen, context) if convergence else None
            if step is None and turn and not self._untried(~held & ~np.isnan(local.best), pending):
                step, turn = local.improvise(seen, rng, pending, held, context), False
            if step and fit_to_ask(values := filled(step[0])):
                return values, step[1]
        if (branch := rival(space, seen, rng)) is not None and np.isnan(branch[held]).all():
            own = seen.take((seen.points == branch).any(axis=1))
            return acquired(*surrogates.fit(own, rng, whole=False), branch), None
        ranked, posterior = fit()
        irrelevant, best = posterior.irrelevant() & (not context.polishing), ranked[0]
        free, kept = ~np.isnan(best) & ~held, np.where(irrelevant, drawn, np.nan)
        # Untried choices and single variables count neither for the local step nor against it.
        untried, crowded = self._untried(free, pending), bool(pending) or context.contested()
        if untried and rng.random() < UNTRIED_SHARE:
            i, choice = untried[rng.integers(len(untried))]
            local, kept[i] = None, choice
        # Asks that run side by side polish too slowly to spare any for coordinate search.
        elif (
            not (untried or crowded or context.polishing)
            and (k := posterior.coordinate_to_redraw(rng)) is not None
        ):
            values = filled(space.to_values(best), irrelevant)
            if rng.random() < COORDINATE_SHARE and free[k] and values[k] != drawn[k]:
                values[k] = drawn[k]
                if fit_to_ask(values):
                    return values, None
        still = irrelevant | held
        if turn and local and (step := local.improvise(seen, rng, pending, still, context)):
            values = filled(step[0], irrelevant)
            if fit_to_ask(values) and not context.foreseeable(values[None], ranked[:1]).item():
                return values, step[1]
        return acquired(ranked, posterior, kept), local and local.note(len(pending))

    def verdict(self, context: Context) -> str | None:
        """Count a result, and return what `Convergence` makes of them all."""
        assert self._convergence is not None and context.tolerance is not None
        self._convergence.learn(context.tolerance)
        dataset = self._surrogates.dataset
        return self._convergence.verdict(dataset.observations(), context) if len(dataset) else None

    def _untried(self, free: Mask, pending: list[Array]) -> list[tuple[int, int]]:
        """Return the variables and choices of which no model can know anything yet."""
        return [
            (i, choice)
            for i, choices in self._tries_left.items()
            if choices and free[i]
            for choice in sorted(choices.keys() - {values[i] for values in pending})
        ]

    def get_state(self) -> dict[str, Any]:
        """Return what a checkpoint needs."""
        return {
            "surrogates": self._surrogates.get_state(),
            "local": self._local and self._local.get_state(),
            "convergence": self._convergence and self._convergence.get_state(),
            "tries": [sorted(choices.items()) for choices in self._tries_left.values()],
        }

    def set_state(self, state: dict[str, Any]) -> None:
        """Take back what `get_state` returned."""
        self._surrogates.set_state(state["surrogates"])
        if self._local is not None:
            self._local.set_state(state["local"])
        if self._convergence is not None and state["convergence"]:
            self._convergence.set_state(state["convergence"])
        saved = zip(self._tries_left, state["tries"], strict=True)
        self._tries_left = {i: {int(c): int(left) for c, left in pairs} for i, pairs in saved}
