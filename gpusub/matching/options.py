"""The options of a query, checked."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from gpusub.errors import InputError
from gpusub.matching.algorithms import Algorithm, as_algorithm


class Options(NamedTuple):
    limit: int | None
    timeout: float | None
    algorithm: Algorithm
    induced: bool
    unique: bool
    anchors: Mapping[Any, Any] | None
    within: Mapping[Any, Iterable[Any]] | None


def check_options(
    limit: Any, timeout: Any, algorithm: Any, induced: Any, unique: Any, anchors: Any, within: Any
) -> Options:
    if limit is not None and (type(limit) is not int or limit < 0):
        whole = isinstance(limit, Integral) or (isinstance(limit, float) and limit.is_integer())
        if not whole or isinstance(limit, bool) or limit < 0:
            raise InputError(f"limit must be a whole number, 0 or more, not {limit!r}")
        limit = int(limit)
    if timeout is not None and not (isinstance(timeout, float | int | np.integer | np.floating) and timeout >= 0):
        raise InputError(f"timeout must be a number of seconds, 0 or more, not {timeout!r}")
    for name, mapping in ("anchors", anchors), ("within", within):
        if mapping is not None and not isinstance(mapping, Mapping):
            raise InputError(f"{name} must be a dict whose keys are query vertices, not {type(mapping).__name__}")
    seconds = None if timeout is None else float(timeout)
    return Options(limit, seconds, as_algorithm(algorithm), bool(induced), bool(unique), anchors, within)
