"""Numba's cache on disk, also where it cannot be written. This leans on Numba's internals."""

import contextlib
import os
import warnings
from collections.abc import Callable
from typing import Any

from numba.core import caching


class NotKept(UserWarning):
    """A full disk costs the next run time, not this one its answer."""


class _Unchecked:
    def ensure_cache_path(self) -> None:
        """Numba would pass over a folder that cannot be written to, however full it is."""


class _Given(_Unchecked, caching.UserProvidedCacheLocator):
    pass


class _Beside(_Unchecked, caching.InTreeCacheLocator):
    pass


class _FirstChoiceImpl(caching.CompileResultCacheImpl):
    _locator_classes = (_Given, _Beside)


class _FirstChoice(caching.FunctionCache):
    _impl_class = _FirstChoiceImpl


class KernelCache(caching.NullCache):
    """Writes where Numba would, and also reads what an image's build left in a read-only folder."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._writable = _opened(caching.FunctionCache, function)
        found = filter(None, [self._writable, _opened(_FirstChoice, function)])
        self._readable = {cache.cache_path: cache for cache in found}.values()

    @property
    def cache_path(self) -> str | None:
        return self._writable and self._writable.cache_path

    def has_code(self) -> bool:
        return any(os.path.exists(cache._cache_file._index_path) for cache in self._readable)

    def load_overload(self, signature: Any, context: Any) -> Any:
        for cache in self._readable:
            # A crash can leave a file damaged, and unpickling it may then raise anything.
            with contextlib.suppress(Exception):
                code = cache.load_overload(signature, context)
                # Two processes that save at once can give two signatures the same file.
                if code is not None and code.signature.args == tuple(signature):
                    return code
        return None

    def save_overload(self, signature: Any, code: Any) -> None:
        if self._writable:
            try:
                _clear_if_damaged(self._writable)
                self._writable.save_overload(signature, code)
            except OSError as error:
                warnings.warn(
                    f"Compiled code was not kept: {error.strerror}", NotKept, stacklevel=1
                )


def _clear_if_damaged(cache: Any) -> None:
    try:
        cache._cache_file._load_index()
    except Exception:
        cache.flush()


def _opened(kind: Any, function: Callable[..., Any]) -> Any:
    try:
        return kind(function)
    except RuntimeError:  # Numba found no folder.
        return None
