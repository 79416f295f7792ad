"""`optarena table`."""

import csv
import sys
from argparse import Namespace
from dataclasses import replace

import pandas as pd

from optarena.dashboard.commands.flags import given_settings
from optarena.dashboard.figures.formats import formatted
from optarena.dashboard.views import caveats
from optarena.store import StoreError, Workspace
from optarena.store.errors import not_among
from optarena.store.measures.comparison import compare
from optarena.store.measures.tables import MEASURED, paper_table

_MOST_DIGITS = 17  # all that a float has


def run(arguments: Namespace) -> None:
    study = arguments.study if len(arguments.study) > 1 else arguments.study[0]
    workspace, name, settings = Workspace(arguments.workspace), arguments.name, given_settings(arguments)
    digits, form = arguments.digits, arguments.format
    if digits is not None and not 1 <= digits <= _MOST_DIGITS:
        raise StoreError(f"--digits must be from 1 to {_MOST_DIGITS}; got {digits}")
    if name not in MEASURED:
        print(formatted(_chosen(workspace.table(study, name, **settings), arguments.columns), form, digits), flush=True)
        _warn(caveats.of_told_results(workspace.connect, arguments.study))
        return
    comparison = compare(workspace.connect, study, **settings)
    rows = paper_table(comparison, digits) if name == "paper" else MEASURED[name](comparison)
    rows = _chosen(rows, arguments.columns, keep_first=name == "paper")
    if form == "latex":
        from optarena.dashboard.views.blocks import Table  # which imports plotly, and the other formats need not wait

        shown = Table(name, rows, "", absolute=comparison.absolute).formatted
        # Columns that the page leaves out are printed too, after its own.
        headings = {key: title or key.capitalize() for key, title in shown.headings.items()}
        order = list(rows) if arguments.columns else list(dict.fromkeys([*shown.rows, *rows]))
        shown = replace(shown, rows=rows[order], headings=headings)
        print((shown.with_digits(digits) if digits else shown).download(form), end="", flush=True)
    else:
        print(formatted(rows, form, digits), flush=True)
    # A table that goes into a paper gets the same warnings as the page. The runs of a sweep differ on purpose.
    if name != "what-if" and comparison.outcomes["solver"].nunique() > 1:
        _warn(caveats.warnings(comparison))
    else:
        _warn(caveats.of_told_results(workspace.connect, arguments.study))


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        print(f"Note: {warning}", file=sys.stderr)


def _chosen(table: pd.DataFrame, columns: str | None, *, keep_first: bool = False) -> pd.DataFrame:
    """Keep the columns that `--columns` names. Marks whose own column is left out move to the solver's name."""
    if columns is None:
        return table
    names = [name.strip() for line in csv.reader(columns.splitlines(), skipinitialspace=True) for name in line]
    for name in names or [""]:
        if name not in table:
            raise not_among("column", name, table.columns)
    chosen = table[list(dict.fromkeys([table.columns[0], *names] if keep_first else names))]
    for name, marks in table.attrs.get("marks", {}).items():
        if name not in chosen and "solver" in chosen:
            chosen.attrs["marks"] = {"solver": marks}
        elif name not in chosen:
            del chosen.attrs["note"]
    return chosen
