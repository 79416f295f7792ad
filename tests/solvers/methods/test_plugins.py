import pytest
from support.simulators import calls, write_simulator
from support.studies import complete, queue

from optarena.solvers import InputError, minimize
from optarena.solvers.execution.in_workspace import revision_notices
from optarena.solvers.execution.launch import stored_study
from optarena.solvers.execution.worker import work
from optarena.solvers.methods import registry
from optarena.solvers.methods.registry import find_solver, get_solver, workspace_solvers
from optarena.solvers.stored.own_problems import own_problems
from optarena.solvers.studies.study import build_study

SOLVER = """
from optarena.solvers import solver
{head}
@solver("{name}"{keywords})
def {name}(referee, rng, options):
    referee.evaluate([{place}] * referee.dimension)
"""


def write_solver(file, name="mine", place=0.5, head="", keywords=""):
    file.parent.mkdir(exist_ok=True)
    file.write_text(SOLVER.format(name=name, place=place, head=head, keywords=keywords))
    return file


def test_an_edit_to_the_file_or_its_helper_is_a_new_revision(tmp_path, workspace):
    def evaluated():
        complete(workspace, tmp_path, solvers=["mine.py"], seeds=1)
        return workspace.table("trial", "evaluations")["x"][0][0]

    write_solver(tmp_path / "mine.py", head="from places import PLACE", place="PLACE")
    (tmp_path / "places.py").write_text("PLACE = 0.25")
    assert evaluated() == 0.25
    (tmp_path / "places.py").write_text("PLACE = 0.125")
    [notice] = revision_notices(stored_study(workspace, "trial"), workspace)
    assert "solver mine" in notice and evaluated() == 0.125
    write_solver(tmp_path / "mine.py", place=0.75)
    assert evaluated() == 0.75


def test_a_stated_revision_outlasts_edits(tmp_path):
    files = [write_solver(tmp_path / f"{place}.py", place=place, keywords=", revision=3") for place in (0, 1)]
    assert [find_solver(file).revision for file in files] == [3, 3]


def test_a_solver_edited_while_its_run_waits_is_not_passed_off_as_the_old_one(tmp_path, workspace):
    write_solver(tmp_path / "mine.py")
    queue(workspace, tmp_path, solvers=["mine.py"], seeds=1)
    write_solver(tmp_path / "mine.py", place=0.25)
    work(workspace, "0")
    [run] = workspace.table("trial", "runs").itertuples()
    assert (run.state, run.cost) == ("failed", 0) and "has changed" in run.reason


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1", "declares no solver"),
        ("def (", "SyntaxError"),
        ("\nimport absent_package", "absent_package.* at line 2 of mine.py"),
        ("raise SystemExit(3)", "SystemExit"),
        ("from optarena.solvers import solver\nsolver('a')(lambda referee: 0)", "three arguments"),
        (SOLVER.format(name="random", place=0, head="", keywords=""), "another solver has"),
        ("".join(SOLVER.format(name=name, place=0, head="", keywords="") for name in "ab"), 'as in ".*mine.py:a"'),
    ],
)
def test_a_file_that_gives_no_solver_is_explained(tmp_path, text, message):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError, match=message):
        find_solver(tmp_path / "mine.py")


def test_a_study_from_a_browser_loads_no_file(tmp_path):
    file = write_solver(tmp_path / "mine.py", head="open(__file__ + '.ran', 'w').close()")
    with pytest.raises(InputError, match="only a study file on this machine"):
        build_study({"problems": ["g06"], "solvers": [str(file)]})
    assert not list(tmp_path.glob("*.ran"))


def test_the_operators_files_are_on_offer_and_no_simulator_is_called(workspace):
    solvers, problems = workspace.folder / "solvers", workspace.folder / "problems"
    write_solver(solvers / "mine.py", head="import shared_part")
    (solvers / "shared_part.py").write_text("")
    (solvers / "broken.py").write_text("def (")
    problems.mkdir()
    write_simulator(problems)
    (problems / "empty.toml").write_text("")
    (offered, [solver_error]), ([problem], [problem_error]) = (
        workspace_solvers(workspace.folder),
        own_problems(workspace),
    )
    assert "broken.py" in str(solver_error) and "empty.toml" in str(problem_error)
    queue(workspace, workspace.folder, problems=[problem.entry], solvers=list(offered), seeds=1)
    assert not calls(problems)
    work(workspace, "0")
    assert workspace.table("trial", "runs")[["problem", "solver", "state"]].values.tolist() == [
        ["bowl", "mine", "done"]
    ]


def test_an_entry_point_installs_a_solver_and_a_broken_one_harms_no_other(tmp_path, monkeypatch, request):
    write_solver(tmp_path / "installed_solver.py", name="installed")
    (info := tmp_path / "installed_solver-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: installed-solver\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[optarena.solvers]\ninstalled = installed_solver\nlost = absent_package\n")
    monkeypatch.syspath_prepend(tmp_path)
    registry._installed.cache_clear()
    request.addfinalizer(registry._installed.cache_clear)
    assert minimize("sasena", "installed", 5).x.tolist() == [0.5, 0.5]
    assert registry.all_solvers()["installed"].revision
    with pytest.raises(InputError, match=r"'lost' cannot be loaded.*absent_package"):
        get_solver("lost")
