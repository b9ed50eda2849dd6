"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds only: full fast-math would assume away infinities and reorder sums.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def compiled(function: Function, **options: bool) -> Function:
    """Compile on first use, and cache the result on disk if any folder is writable."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def allocation_free(function: Function) -> Function:
    """`compiled`, for a kernel that makes no arrays and so needs no atomic reference counts."""
    return compiled(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A helper of compiled kernels, pasted into its callers to spare reference counting."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
