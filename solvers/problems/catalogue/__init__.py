"""The built-in problems and their suites."""

from functools import cache
from pathlib import Path

from optarena.solvers.problems.files import read_problem
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.suites.coco import CocoId, coco_problems
from optarena.solvers.utils.validation import unknown

CATALOGUE = Path(__file__).parent
# Studies name `suite:all`, so it keeps its 48 problems however the catalogue grows.
_PAPER_SUITES = ("parnianifard-2020", "kazemi-2011", "qian-2020", "wang-kso-his", "habib-2016")
# Ten of these are also in a paper's suite, and their files name only that one.
_CEC2006 = [f"g{number:02}" for number in range(1, 25)]


def problem_ids() -> list[str]:
    return sorted(path.stem for path in CATALOGUE.glob("*.toml"))


def get_problem(name: str | Path) -> Problem:
    """Load a built-in problem, or a problem file.

    Parameters
    ----------
    name : str or Path
        The id of a catalogue problem, as `optarena list problems` shows it; the id of a COCO problem, such as
        ``"bbob-constrained_f008_i01_d05"``, which needs the `coco` extra; or the path of a ``.toml`` file.

    Returns
    -------
    Problem

    Examples
    --------
    >>> f, g = get_problem("g24").evaluate([1.0, 0.0])
    >>> f, g.shape
    (-1.0, (2,))
    """
    if isinstance(name, Path) or name.lower().endswith(".toml"):
        return read_problem(Path(name))
    if coco_id := CocoId.parse(name):
        return coco_problems([coco_id])[0]
    return _built_in(name.strip().lower())


@cache
def _built_in(problem_id: str) -> Problem:
    if problem_id not in problem_ids():
        raise unknown("problem", problem_id, problem_ids())
    return read_problem(CATALOGUE / f"{problem_id}.toml")


@cache
def suites() -> dict[str, list[str]]:
    """The problem ids of each suite. `all` is the union of the five papers' suites."""
    members = {
        suite: [name for name in problem_ids() if suite in get_problem(name).description.suites]
        for suite in sorted(_PAPER_SUITES)
    }
    return members | {"cec2006": _CEC2006, "all": sorted(set().union(*members.values()))}


def suites_of(problem_id: str) -> list[str]:
    """The suites that hold a catalogue problem, apart from `all`."""
    return [suite for suite, members in suites().items() if problem_id in members and suite != "all"]
