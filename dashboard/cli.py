"""The command line. This file only parses, and imports nothing heavy, so that --help answers at once."""

import argparse
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from types import ModuleType

from optarena.dashboard.commands.flags import add_settings
from optarena.dashboard.commands.import_flags import add_export_flags, add_import_flags

WRONG_INPUT = 2
INTERRUPTED = 130
FORMATS = ("csv", "json", "latex", "markdown")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if not words or (words[0].startswith("-") and words[0] not in ("-h", "--help")):
        words.insert(0, "serve")
    arguments = _parser().parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # on Windows, a file or pipe would get a code page without ≈ or ∞

    try:
        status: int | None = _command(arguments.module).run(arguments)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        # Imported only now, as `table` and `sql` take half the time without the solvers.
        from optarena.solvers import InputError
        from optarena.store import StoreError

        if not isinstance(error, InputError | StoreError | OSError):
            raise
        print(f"optarena {arguments.command}: {error}", file=sys.stderr)
        return WRONG_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    return status or 0


def _command(name: str) -> ModuleType:
    """Imports leave no garbage, and looking for it, then and at the exit, takes a fifth of a short command's time."""
    if (module := sys.modules.get(path := f"optarena.dashboard.commands.{name}")) is None:
        gc.disable()
        try:
            module = importlib.import_module(path)
            gc.freeze()
        finally:
            gc.enable()
    return module


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="optarena",
        description="Compare solvers for expensive constrained problems. Without a command, start the dashboard.",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, module: str | None = None) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary)
        sub.add_argument("--workspace", metavar="DIR", help="default: $OPTARENA_WORKSPACE, or ./optarena-workspace")
        sub.set_defaults(module=module or name)
        return sub

    serve = command("serve", "start the dashboard")
    serve.add_argument("--host", default="127.0.0.1", help="any address but loopback needs a token")
    serve.add_argument("--port", type=int, help="default: the first free one from 8501")
    serve.add_argument("--no-browser", action="store_true", help="do not open a browser")
    serve.add_argument("--require-token", action="store_true", help="ask for a token on loopback too")
    serve.add_argument("--allow-host", action="append", default=[], metavar="NAME", help="a name that visitors use")

    run = command("run", "run what a study still lacks, and print its summary")
    run.add_argument("study", metavar="FILE_OR_PRESET")
    run.add_argument("--against", metavar="BUNDLE", help="compare with its runs; exit with 1 if a solver is worse")
    for sub in (serve, run):
        sub.add_argument("--workers", type=int, metavar="N", help="runs at a time; default: one a core")

    command("cancel", "stop a study, and keep what was evaluated").add_argument("study", metavar="STUDY")

    ask = command("ask", "print the designs to try next in a manual study, as a table to fill in")
    ask.add_argument("-n", dest="count", type=int, metavar="N", help="suggest N new ones; default: list the pending")
    ask.add_argument("--format", choices=FORMATS, default="csv", type=str.lower)
    held = "hold a variable at this value, for these suggestions alone"
    ask.add_argument("--fix", nargs="+", action="extend", default=[], metavar="NAME=VALUE", help=held)
    ask.add_argument("--replace", action="store_true", help="abandon the pending designs, and suggest as many anew")
    tell = command("tell", "read that table back, with its outputs filled in, and list what it changes")
    undo = command("undo", "take back a save of a manual study")
    trials = command("trials", "print the trials of a manual study")
    for sub in (ask, tell, undo, trials):
        sub.add_argument("study", metavar="STUDY", help="its name, or its file")
    _add_tell_flags(tell)
    undo.add_argument("save", metavar="SAVE", type=int, nargs="?", help="its number; default: the last")
    view = trials.add_mutually_exclusive_group()
    view.add_argument("--by-design", action="store_true", help="the means of replicates, the best design first")
    view.add_argument("--history", action="store_true", help="every change, with its save, author and time")
    trials.add_argument("--format", choices=FORMATS, default="csv", type=str.lower)

    listing = command("list", "list problems, solvers, studies or presets", "listing")
    listing.add_argument("what", choices=["problems", "solvers", "studies", "presets"])
    listing.add_argument("--search", default="", metavar="WORDS", help="only what has all of these words")

    table = command("table", "print a table of a study")
    table.add_argument("study", metavar="STUDY", nargs="+", help="several are compared together")
    table.add_argument("name", metavar="NAME", help="runs, evaluations, summary, counts, feasibility, r-profile, ...")
    table.add_argument("--columns", metavar="A,B", help="only these, in this order")
    table.add_argument("--digits", type=int, metavar="N", help="round numbers to N significant digits")
    add_settings(table)

    sql = command("sql", "run a read-only query over the views runs and evaluations")
    sql.add_argument("query", metavar="QUERY")
    sql.add_argument("--max-seconds", type=float, metavar="S", help="refuse a query that takes longer; default: 30")
    sql.add_argument("--max-memory", type=float, metavar="MB", help="refuse a query that needs more; default: 800")

    what_if = command("what-if", "estimate the optimum after a change, from stored evaluations", "what_if")
    what_if.add_argument("study", metavar="STUDY")
    change = "a parameter, lower.VARIABLE, upper.VARIABLE or limit.CONSTRAINT; VALUE is a number, or such as +10%%"
    what_if.add_argument("--set", nargs="+", action="extend", default=[], metavar="NAME=VALUE", help=change)
    what_if.add_argument("--confirm", type=int, default=0, metavar="N", help="spend at most N new evaluations")
    what_if.add_argument("--problem", action="append", metavar="LABEL", help="only this one; repeat for more")
    for sub in (serve, run, what_if):
        where = "slurm, to make each simulator call a batch job; or the address of a Dask cluster to send the work to"
        sub.add_argument("--scheduler", metavar="slurm|ADDRESS", help=where)
        sub.add_argument(
            "--scratch", metavar="DIR", help="a folder that SLURM's nodes see; default: ~/optarena-scratch"
        )
    for sub in (listing, table, sql, what_if):
        sub.add_argument("--format", choices=FORMATS, default="csv" if sub is table else "markdown", type=str.lower)

    report = command("report", "write one interactive HTML file")
    report.add_argument("study", metavar="STUDY", nargs="+", help="several are compared together")
    report.add_argument("-o", "--output", required=True, metavar="FILE.html")
    add_settings(report, charts=True)

    figure = command("figure", "write a figure laid out for print, as PDF, SVG or PNG")
    figure.add_argument("study", metavar="STUDY", nargs="+", help="several are compared together")
    figure.add_argument("name", metavar="NAME", help="convergence, counts, r-profile, performance-profile, ...")
    figure.add_argument("-o", "--output", required=True, metavar="FILE.pdf", help="its ending gives the format")
    figure.add_argument("--width", default="3.5in", help="in in, cm, mm or pt; default: 3.5in, one column of two")
    figure.add_argument("--font-size", type=float, default=8.0, metavar="PT", help="of the smallest text; default: 8")
    add_settings(figure, charts=True)

    add_export_flags(command("export", "export a study as a bundle, or in another format"))
    add_import_flags(command("import", "import a bundle, or another tool's results", "importing"))

    check = command("check", "try one point of a problem file, and explain the result")
    check.add_argument("file", metavar="FILE", help="a problem file; or a solver's .py file, or a study file")
    where = "a variable's value; default: its start, or the middle of its range"
    check.add_argument("--at", nargs="+", action="extend", default=[], metavar="NAME=VALUE", help=where)

    backup = command("backup", "copy the workspace consistently, even while runs go on")
    backup.add_argument("target", metavar="DIR", help="a new folder; it opens as a workspace")

    delete = command("delete", "delete a study, and say what stays")
    delete.add_argument("study", metavar="STUDY")
    delete.add_argument("--yes", action="store_true", help="delete it for good; without it, only say what would go")

    purge = command("purge", "list the runs and simulator calls that no study uses, or delete them")
    purge.add_argument("items", nargs="*", metavar="ID", help="only these rows of the list; default: all")
    purge.add_argument("--yes", action="store_true", help="delete them for good; without it, they are only listed")

    tokens = command("tokens", "print, issue or withdraw links to view and edit")
    action = tokens.add_mutually_exclusive_group()
    action.add_argument("--issue", metavar="NAME", help="print a new link for this person")
    action.add_argument("--withdraw", metavar="NAME", help="end this person's link at once")
    action.add_argument("--renew", action="store_true", help="replace the two shared links; the old ones end at once")
    tokens.add_argument("--role", choices=["view", "edit"], help="of the link that is issued; default: edit")
    tokens.add_argument("--url", default="http://127.0.0.1:8501", help="the address that visitors use")
    return parser


def _add_tell_flags(tell: argparse.ArgumentParser) -> None:
    tell.add_argument("file", metavar="FILE", help="CSV, Excel or Parquet; write failed or abandoned in a cell")
    tell.add_argument("--preview", action="store_true", help="list the changes, and save nothing")
    mapping = "the column of a variable, an output or trial; without a header, it has none. Repeat for more"
    tell.add_argument("--column", action="append", default=[], metavar="NAME=HEADER", help=mapping)
    tell.add_argument("--decimal", choices=["point", "comma"], help="where 1,234 can be read in two ways")
    tell.add_argument("--sheet", metavar="NAME", help="where several sheets of a workbook have results")
    meaning = tell.add_mutually_exclusive_group()
    meaning.add_argument("--correct", action="store_true", help="a row with another result replaces the stored one")
    meaning.add_argument("--add", action="store_true", help="a row with another result stands beside the stored one")
    meaning.add_argument("--replicates", action="store_true", help="rows without a number are new, even if known")
    older = tell.add_mutually_exclusive_group()
    older.add_argument("--keep-corrections", action="store_true", help="pass over values that were corrected since")
    older.add_argument("--revert", action="store_true", help="go back to values that were corrected since")
    tell.add_argument("--keep-outside", action="store_true", help="keep designs far outside the bounds or `require`")
