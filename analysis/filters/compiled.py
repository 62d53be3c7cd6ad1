"""How kernels are compiled: cached on disk, free of the GIL, and open to vectorisation."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, but NaN and infinity keep their meaning: they mark missing readings and open ends.
_OPTIONS: dict[str, Any] = {
    "cache": True,
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
}


def kernel(function: F) -> F:
    return njit(**_OPTIONS)(function)


def inlined(function: F) -> F:
    """A small kernel that is copied into its callers, so that loops around it still vectorise."""
    return njit(forceinline=True, **_OPTIONS)(function)
