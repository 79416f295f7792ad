"""The store's errors. Each message names the cause and the remedy."""

from collections.abc import Iterable

from optarena.store.text import unknown_name


class StoreError(Exception):
    """A request that the workspace cannot meet, such as an unknown study or table, or a query beyond its limits.

    Examples
    --------
    >>> from optarena.store import StoreError, Workspace
    >>> try:
    ...     Workspace("work").table("quik", "runs")
    ... except StoreError as error:
    ...     print(error)
    unknown study 'quik'. Did you mean 'quick'?
    """


class WorkspaceUnavailableError(StoreError):
    """The database is held by another program, or the disk is full. Trying again later may work."""


def not_among(kind: str, name: str, known: Iterable[str]) -> StoreError:
    """Make the error for a name that is none of a few, and list them all even after a slip of typing."""
    names = list(known)
    message, listing = unknown_name(kind, name, names), f"Known: {', '.join(sorted(names, key=str.lower))}."
    return StoreError(message if message.endswith(listing) else f"{message} {listing}")


def not_found(kind: str, name: str, known: Iterable[str]) -> StoreError:
    """Make the error for a name that does not exist."""
    return StoreError(unknown_name(kind, name, known))
