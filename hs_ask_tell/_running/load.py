"""From a checkpoint to an optimizer."""

import os
import warnings
from itertools import zip_longest
from typing import Any

from hs_ask_tell._core.optimizer import Optimizer, RandomSearchWarning, engine_of, saved_name
from hs_ask_tell._points.schema import decode_space, encode_space
from hs_ask_tell._points.space import Space, SpaceLike
from hs_ask_tell._running.registry import VARIANTS, VariantLike, resolve
from hs_ask_tell._storage import checkpoint
from hs_ask_tell._storage.codec import OpaqueError, decode, encode


class _MismatchError(ValueError):
    """The file is sound, but the arguments of `load` do not go with it."""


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
    document = checkpoint.read(path)
    cls = None if variant is None else resolve(variant)
    given = None if space is None else Space(space)
    try:
        arguments = _space(document, given), _options(document, options)
        with warnings.catch_warnings(action="ignore", category=RandomSearchWarning):
            optimizer = _variant(document, cls)(arguments[0], **arguments[1])
        engine_of(optimizer).restore(document)
    except _MismatchError as error:
        raise ValueError(f"The checkpoint {path!r} {error}") from None
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"The checkpoint {path!r} is damaged ({cause}).") from error
    return optimizer


def _variant(document: dict[str, Any], given: type[Optimizer] | None) -> type[Optimizer]:
    saved = document["variant"]
    if given is None and saved.startswith("class "):
        raise _MismatchError(f"is of your own {saved}: pass it to load as variant=.")
    if given is not None and saved_name(given) != saved:
        raise _MismatchError(f"is of a different variant: {saved}, not {saved_name(given)}.")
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
