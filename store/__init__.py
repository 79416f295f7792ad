"""What is kept, and what can be asked of it. The names listed here are public."""

import importlib
from typing import TYPE_CHECKING, Any

from optarena.store.errors import StoreError

if TYPE_CHECKING:
    from optarena.store.workspace import Workspace

__all__ = ["StoreError", "Workspace"]


def __getattr__(name: str) -> Any:
    """Import `Workspace` when it is first used, so that `codes` and `text` load without DuckDB and pandas."""
    if name != "Workspace":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.workspace").Workspace


def __dir__() -> list[str]:
    return __all__
