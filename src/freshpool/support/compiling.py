"""The one way in which kernels are compiled and cached."""

import contextlib
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds only: full fast-math would assume away infinities and reorder sums.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_PACKAGE = Path(__file__).parents[1]
_DIGEST_MARK = "_source_"


@cache
def _source_digest() -> str | None:
    """Changes with any source file of the package. None if they are not plain files."""
    files = sorted(path for path in _PACKAGE.rglob("*.py") if path.is_file())
    digest = hashlib.sha256()
    for path in files:
        digest.update(f"\0{path.relative_to(_PACKAGE).as_posix()}\0".encode() + path.read_bytes())
    return digest.hexdigest()[:16] if files else None


@cache
def _remove_outdated(folder: str) -> None:
    """Delete what was compiled from other source, as pip leaves it behind."""
    for path in Path(folder).glob("*.nb[ic]"):
        if f"{_DIGEST_MARK}{_source_digest()}" not in path.name:
            with contextlib.suppress(OSError):
                path.unlink()


def compiled(function: Function, **options: bool) -> Function:
    """Compile on first use, and cache the result on disk if any folder is writable.

    Numba watches only a kernel's own file, though it builds in constants and helpers from others.
    It names cache files after the kernel, so that name is made to carry the whole source's digest.
    """
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # As silent as compiled arithmetic.
    if _source_digest():
        function.__qualname__ += f"{_DIGEST_MARK}{_source_digest()}"
        with contextlib.suppress(RuntimeError):  # No folder is writable.
            kernel = numba.njit(cache=True, **_OPTIONS, **options)(function)
            _remove_outdated(kernel.stats.cache_path)
            return cast(Function, kernel)
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def allocation_free(function: Function) -> Function:
    """`compiled`, for a kernel that makes no arrays and so needs no atomic reference counts.

    `_nrt` is a private option, which is why the project bounds Numba's version from above.
    """
    return compiled(function, _nrt=False)


def step(function: Function) -> Function:
    """A step of `allocation_free` kernels. LLVM pastes it in, sooner than Numba would."""
    options = {"forceinline": True, "_nrt": False, "no_cfunc_wrapper": True, **_OPTIONS}
    return cast(Function, register_jitable(**options)(function))


def inlined(function: Function) -> Function:
    """A helper of compiled kernels, pasted into its callers to spare reference counting."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
