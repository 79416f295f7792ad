"""What is kept, and what can be asked of it. The names listed here are public."""

from optarena.store.errors import StoreError
from optarena.store.workspace import Workspace

__all__ = ["StoreError", "Workspace"]
