"""Saving and loading an optimizer. docs/checkpoints.md describes the format."""

import json
import os
import warnings
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from hs_ask_tell import _checks as checks
from hs_ask_tell._core.optimizer import Optimizer, RandomSearchWarning
from hs_ask_tell._points.space import Array, Space, SpaceLike
from hs_ask_tell._results.ranking import Rank
from hs_ask_tell._results.records import Entry
from hs_ask_tell._running.registry import VARIANTS, VariantLike, resolve
from hs_ask_tell._storage.codec import OpaqueError, decode, decode_space, encode, encode_space
from hs_ask_tell._storage.files import replace_durably

FORMAT = "hs-ask-tell checkpoint"
VERSION = 1


class _MismatchError(ValueError):
    """The file is sound, but the arguments of `load` do not go with it."""


def save(optimizer: Optimizer, path: str | os.PathLike[str]) -> None:
    """Write a checkpoint."""
    clock, history, tried = optimizer._clock, optimizer._history, optimizer._tried
    options = dict(optimizer._options)
    if "seed" in options:
        options["seed"] = None  # It may have been a generator; the field below has what counts.
    state = encode(optimizer.get_state())
    try:
        decode(state)
    except OpaqueError as error:
        raise TypeError(f"get_state must return JSON types and arrays, got {error}.") from None
    document = {
        "format": FORMAT,
        "version": VERSION,
        "variant": _name(type(optimizer)),
        "options": encode(options),
        "space": encode_space(optimizer.space),
        "seed": str(optimizer._seed),
        "budget": clock.budget,
        "asked": clock.asked,
        "filling": clock.filling,
        "told": history.count,
        "queue": [values.tolist() for values in optimizer._queue],
        "pending": [[i, v.tolist(), encode(note)] for i, (v, note) in optimizer._pending.items()],
        "best": history.best and _row(history.best),
        "memory": [_row(entry) for entry in optimizer.hm.entries],
        "history": [_row(entry) for entry in history.entries],
        "improvements": encode(list(map(list, history.improvements))),
        "trace": encode(list(map(list, history.trace))),
        "tried": None if tried is None else [f"{d:016x}" for d in sorted(tried.digests)],
        "state": state,
    }
    replace_durably(path, json.dumps(document, allow_nan=False, separators=(",", ":")).encode())


def load(
    path: str | os.PathLike[str],
    *,
    space: SpaceLike | None = None,
    variant: VariantLike | None = None,
    **options: Any,
) -> Optimizer:
    """Return the optimizer that `Optimizer.save` wrote. No code from the file is run.

    Args:
        path: The checkpoint, which is only read.
        space: The space again; needed if it has choices that JSON cannot hold.
        variant: The variant again; needed if it is a class of your own.
        options: Options again; needed for those that JSON cannot hold.

    Raises:
        ValueError: The file is damaged, foreign or from a newer release, or it was saved with
            another space, variant or option than is given here.
    """
    path = os.fspath(path)
    document = _read(path)
    cls = None if variant is None else resolve(variant)
    given = None if space is None else Space(space)
    try:
        arguments = _space(document, given), _options(document, options)
        with warnings.catch_warnings(action="ignore", category=RandomSearchWarning):
            optimizer = _variant(document, cls)(arguments[0], **arguments[1])
        _restore(optimizer, document)
    except _MismatchError as error:
        raise ValueError(f"The checkpoint {path!r} {error}") from None
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"The checkpoint {path!r} is damaged ({cause}).") from error
    return optimizer


def _read(path: str) -> dict[str, Any]:
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path!r} is truncated, or not a checkpoint: it is not valid JSON ({error})."
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path!r} is not a checkpoint of hs-ask-tell.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"The checkpoint {path!r} is damaged (its version is {version!r}).")
    if version > VERSION:
        raise ValueError(
            f"The checkpoint {path!r} has format version {version}, from a newer release. This one "
            f"reads up to version {VERSION}: upgrade hs-ask-tell."
        )
    return document


def _name(cls: type[Optimizer]) -> str:
    return next((name for name in VARIANTS if VARIANTS[name] is cls), f"class {cls.__name__}")


def _variant(document: dict[str, Any], given: type[Optimizer] | None) -> type[Optimizer]:
    saved = document["variant"]
    if given is None and saved.startswith("class "):
        raise _MismatchError(f"is of your own {saved}: pass it to load as variant=.")
    if given is not None and _name(given) != saved:
        raise _MismatchError(f"is of a different variant: {saved}, not {_name(given)}.")
    return given or VARIANTS[saved]


def _space(document: dict[str, Any], given: Space | None) -> SpaceLike:
    saved = document["space"]
    if given is None:
        try:
            return decode_space(saved)
        except OpaqueError as error:
            raise _MismatchError(
                f"has a choice that JSON cannot hold, {error}: pass the space to load as space=."
            ) from None
    present = encode_space(given)
    for old, new in zip_longest(saved["variables"], present["variables"], fillvalue="nothing"):
        if old != new:
            raise _MismatchError(f"is of a different space: it has {old} where this has {new}.")
    if saved["named"] != given.named:
        raise _MismatchError("is of a different space: one is a dict and the other a list.")
    return given.given()


def _options(document: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    saved = {"direction": "minimize"} | document["options"]
    for name, value in given.items():
        if name not in saved or encode(value) != saved[name]:
            old = f"{name}={saved[name]!r}" if name in saved else f"no option {name}"
            raise _MismatchError(f"was started with {old}, and cannot go on with {name}={value!r}.")
    options = {}
    for name, data in document["options"].items():
        try:
            options[name] = given[name] if name in given else decode(data)
        except OpaqueError:
            raise _MismatchError(
                f"has an option that JSON cannot hold: pass it to load as {name}=."
            ) from None
    return options


def _row(entry: Entry) -> list[Any]:
    return [entry[0], entry[1].tolist(), encode(entry[2]), [encode(g) for g in entry[3]]]


def _restore(optimizer: Optimizer, document: dict[str, Any]) -> None:
    space, clock, history = optimizer.space, optimizer._clock, optimizer._history

    def point(row: list[float]) -> Array:
        values = np.array(row, dtype=float)
        if values.shape != (len(space),):
            raise ValueError(f"the point {row} does not have {len(space)} values")
        if not ((space.first <= values) & (values <= space.last)).all():
            raise ValueError(f"the point {row} is outside the space")
        return values

    def result(row: list[Any]) -> tuple[Entry, Rank | None]:
        number, values, value, constraints = row
        value, constraints = optimizer._ranking.check(decode(value), decode(constraints))
        number = None if number is None else checks.integer("id", number, minimum=0)
        entry = number, point(values), value, constraints
        return entry, optimizer._ranking.rank(value, constraints)

    optimizer._seed = checks.seed(int(document["seed"]))
    if document["budget"] is not None:
        optimizer.budget = document["budget"]
    clock.asked, clock.filling, history.count = (
        checks.integer(key, document[key], minimum=0) for key in ("asked", "filling", "told")
    )
    optimizer._queue.clear()
    optimizer._queue.extend(map(point, document["queue"]))
    optimizer._pending = {i: (point(row), decode(note)) for i, row, note in document["pending"]}
    if not all(0 <= number < clock.asked for number in optimizer._pending):
        raise ValueError("a pending harmony was never asked")
    if document["best"] is not None:
        history.best, history.best_rank = result(document["best"])
    history.entries.clear()
    history.entries.extend(result(row)[0] for row in document["history"])
    history.improvements = [(int(n), float(v)) for n, v in decode(document["improvements"])]
    for count, spread, bandwidth in decode(document["trace"]):
        history.add_trace(int(count), float(spread), float(bandwidth))
    if optimizer._tried is not None:
        optimizer._tried.digests = {int(digest, 16) for digest in document["tried"]}
    optimizer.set_state(decode(document["state"]))
    for entry, rank in map(result, document["memory"]):
        if rank is None:
            raise ValueError("the memory holds a failure")
        optimizer.hm.offer(rank, entry)
