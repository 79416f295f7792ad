"""`optarena list`."""

import sys
from argparse import Namespace

import pandas as pd

from optarena.dashboard.figures.formats import formatted
from optarena.solvers.methods.registry import all_solvers, broken_plugins
from optarena.solvers.problems.catalogue import get_problem, problem_ids, suites_of
from optarena.solvers.studies.study import preset_descriptions
from optarena.store import Workspace
from optarena.store.queries.search import have_words


def run(arguments: Namespace) -> None:
    if arguments.what == "studies":
        table = Workspace(arguments.workspace).studies(arguments.search).rename(columns={"study": "id"})
    else:
        table = pd.DataFrame({"problems": _problems, "solvers": _solvers, "presets": _presets}[arguments.what]())
        texts = (" ".join(map(str, row.dropna())) for _, row in table.iterrows())
        table = table.loc[have_words(texts, arguments.search)]
    print(formatted(table, arguments.format))


def _problems() -> list[dict[str, object]]:
    return [
        {
            "id": problem_id,
            "name": problem.name,
            "dimension": problem.dimension,
            "constraints": problem.n_constraints,
            "best_known": problem.best_known,
            "status": problem.description.status,
            "suites": ", ".join(suites_of(problem_id)),
        }
        for problem_id in problem_ids()
        for problem in [get_problem(problem_id)]
    ]


def _solvers() -> list[dict[str, object]]:
    for name, fault in broken_plugins().items():
        print(f"Note: the installed solver '{name}' {fault}", file=sys.stderr)
    return [
        {"id": entry.id, "family": entry.family.value, "summary": entry.summary, "install": entry.install_command}
        for entry in all_solvers().values()
    ]


def _presets() -> list[dict[str, object]]:
    return [{"id": preset, "description": description} for preset, description in preset_descriptions().items()]
