"""`optarena import`."""

import sys
from argparse import Namespace

from optarena.dashboard.figures.formats import formatted
from optarena.solvers import InputError
from optarena.solvers.analysis.rechecking import can_recheck, disagreeing, recheck, verdict
from optarena.solvers.stored.importing import read_import
from optarena.store import Workspace
from optarena.store.exchange.importing.options import ImportOptions
from optarena.store.exchange.importing.preview import column_roles, headline, overview
from optarena.store.exchange.importing.saving import save_import
from optarena.store.exchange.importing.source import clean_label, from_path
from optarena.store.exchange.tabular.roles import LISTS

_MOST_ROWS = 200  # a published COCO log has thousands of problems


def run(arguments: Namespace) -> None:
    source, options = from_path(arguments.path), _options(arguments)
    workspace = Workspace(arguments.workspace)
    incoming = read_import(workspace, source, options)
    result = None if arguments.preview else save_import(workspace, incoming, arguments.name)
    table = overview(incoming)
    more = f"\n... and {len(table) - _MOST_ROWS:,} more rows" if len(table) > _MOST_ROWS else ""
    print(f"{headline(incoming)}\n\n{formatted(table.head(_MOST_ROWS), 'markdown')}{more}\n")
    if incoming.roles:
        roles = "".join(f"  {role}: {names}\n" for role, names in column_roles(incoming).items())
        print(f"How it was read. {clean_label(incoming.run_rule)}\n{roles}", flush=True)
    for notice in incoming.notices:
        print(f"Note: {notice}", file=sys.stderr)
    if result is None:
        print("This is a preview; nothing was stored.")
        return
    added = "its new notes were added" if result.has_new_notes else "nothing added"
    print(f"Imported as '{result.study}'." if result.is_new else f"Already here as '{result.study}'; {added}.")
    if incoming.log is not None:
        print("It is a manual study, with its pending designs and its history. `optarena ask` goes on from there.")
    elif arguments.recheck:
        table = recheck(workspace, result.study)
        print(verdict(table))
        if not disagreeing(table).empty:
            print(f"\n{formatted(disagreeing(table), 'markdown')}")
    elif can_recheck(incoming):
        print("To evaluate its points again on our formulas, repeat this command with --recheck.")


def _options(arguments: Namespace) -> ImportOptions:
    columns: dict[str, list[str]] = {}
    for choice in arguments.column:
        role, equals, names = choice.partition("=")
        if not equals:
            raise InputError(f"write ROLE=NAME, as in f=loss or x=r,h; got '{choice}'", "--column")
        role = role.strip().lower().replace("-", "_")
        columns.setdefault(role, []).extend(names.split(",") if role in LISTS else [names])
    maximize = arguments.direction.startswith("max") if arguments.direction else None
    stated = {name: getattr(arguments, name) for name in ("solver", "problem", "seed", "sheet", "decimal")}
    return ImportOptions(maximize, columns, **stated, constraints=arguments.constraint)
