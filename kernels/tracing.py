"""NVTX ranges, which Nsight Systems shows on its timeline. They are emitted only under a profiler."""

import os
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from importlib.util import find_spec
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

# NVIDIA's profilers name the library that receives the ranges in the first variable.
ENABLED = bool(os.environ.get("NVTX_INJECTION64_PATH") or os.environ.get("GPUSUB_NVTX")) and bool(find_spec("nvtx"))


def traced(name: str) -> Callable[[Function], Function]:
    """Make each call of a function, which must not be a generator, a range. Without a profiler it is left as it is."""

    def decorate(function: Function) -> Function:
        if not ENABLED:
            return function
        nvtx = import_module("nvtx")

        @wraps(function)
        def in_range(*arguments: Any, **keywords: Any) -> Any:
            nvtx.push_range(message=name, domain="gpusub")
            try:
                return function(*arguments, **keywords)
            finally:
                nvtx.pop_range(domain="gpusub")

        return cast(Function, in_range)

    return decorate
