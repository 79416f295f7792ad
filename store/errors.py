"""The store's errors. Each message names the cause and the remedy."""

import difflib
from collections.abc import Iterable


class StoreError(Exception):
    """A request that the workspace cannot meet."""


class WorkspaceUnavailableError(StoreError):
    """The database is held by another program, or the disk is full. Trying again later may work."""


def not_found(kind: str, name: str, known: Iterable[str]) -> StoreError:
    nearest = difflib.get_close_matches(name[:100], list(known), n=1, cutoff=0)
    return StoreError(
        f"unknown {kind} '{name}'. " + (f"Did you mean '{nearest[0]}'?" if nearest else "There are none.")
    )
