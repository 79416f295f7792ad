"""`optarena report`."""

from argparse import Namespace
from pathlib import Path

from optarena.dashboard.commands.flags import given_settings
from optarena.dashboard.report import report_html
from optarena.dashboard.views.scripting import scene_of
from optarena.solvers import InputError


def run(arguments: Namespace) -> None:
    target = Path(arguments.output).expanduser()
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"{target} cannot be written; name a file in a folder that exists, such as report.html")
    report = report_html(scene_of(arguments.study, arguments.workspace, given_settings(arguments)))
    target.write_text(report, encoding="utf-8")
    print(f"Wrote {target}")
