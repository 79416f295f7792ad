import base64
import csv
import hashlib
import io
import os
import shlex
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path
from unittest.mock import patch

import pytest
from markdown_it import MarkdownIt
from packaging.metadata import Metadata
from support.exchange import SAMPLES, bring_in, unzipped
from support.gates import CLIMBER
from support.reviewing import optarena, write  # noqa: F401
from support.simulators import write_simulator
from support.studies import complete, queue

from optarena.solvers import InputError, Problem, run_study
from optarena.solvers.methods.registry import find_solver
from optarena.store import Workspace

# ruff: noqa: F811

MODEL = """
import json, pathlib, sys
from physics import height
x, y = map(float, pathlib.Path("deck.in").read_text().split())
scale = float(pathlib.Path("mesh/scale.txt").read_text()) * float((pathlib.Path(__file__).parent / "k.dat").read_text())
print(json.dumps({"height": scale * height(x, y)}))
"""
SOLVER = "import yaml_of_my_own\nimport psutil\n" + CLIMBER
ROOT = Path(__file__).parents[2]


def exported(optarena, name="trial", folder="pkg"):
    return optarena("export", "-o", folder, "--format", "package", "--", name)


def contents(folder):
    """Every file by its path, and what is in the bundle."""
    files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    return files | unzipped(files["results.zip"])


def reproduced(optarena, folder):
    status, printed, said = optarena(
        "run", folder / "study.toml", "--against", folder / "results.zip", "--workspace", "w"
    )
    assert status == 0, said
    return printed.partition("\nAgainst results.zip:\n")[2].splitlines()


def test_a_scattered_project_runs_again_once_it_has_gone(optarena, tmp_path):
    home = tmp_path / "ada"
    project, far = home / "paper", home / "far" / "away"
    write(far / "model.py", MODEL)
    write(far / "physics.py", "def height(x, y): return (x - 0.3) ** 2 + y")
    write(far / "k.dat", "2")
    write(home / "mesh/scale.txt", "3")
    write(project / "sim/decks/deck.in.tmpl", "{{ x }} {{ y }}")
    write(home / "methods/mine.py", SOLVER)
    write(home / "methods/yaml_of_my_own.py", "")
    for unrelated in (far / "diary.txt", project / ".env", home / "mesh/.env", home / "mesh/v/pyvenv.cfg"):
        write(unrelated, "hunter2")
    problem = {
        "command": [sys.executable, "-S", str(far / "model.py")],
        "sources": ["../../mesh"],
        "templates": [str(project / "sim/decks/deck.in.tmpl")],
        "env": {"API_TOKEN": "hunter2", "MODE": "fast"},
        "minimize": "height",
        "variables": {"x": [0, 1], "y": [0, 1]},
    }
    write(project / "sim/bowl.toml", problem)
    write(project / "line.toml", {"maximize": "x", "variables": {"x": [0, 1]}})
    study = {"problems": ["sim/bowl.toml", "line.toml"], "solvers": ["../methods/mine.py"], "seeds": 1, "budget": 5}
    assert optarena("run", write(project / "trial.toml", study))[0] == 0
    status, _, notes = exported(optarena)
    assert (status, "API_TOKEN" in notes, ".env is left out" in notes) == (0, True, True)
    shutil.rmtree(home)
    package = (tmp_path / "pkg").rename(tmp_path / "moved")

    files = contents(package)
    assert {Path(name).name for name in files if "/" in name} == {
        *("model.py", "physics.py", "k.dat", "scale.txt", "deck.in.tmpl", "bowl.toml", "line.toml"),
        *("mine.py", "yaml_of_my_own.py"),
    }
    for private in ("hunter2", str(tmp_path), sys.executable):
        assert [name for name, content in files.items() if private.encode() in content] == []
    pins = [line.split()[0] for line in files["requirements.txt"].decode().splitlines()[2:]]
    assert pins == [
        f"{name}=={metadata.version(name)}" for name in ("numpy", "scipy", "scikit-learn", "pymoo", "psutil")
    ]
    assert reproduced(optarena, package) == ["- climber: identical. The same evaluations in 2 of 2 runs."]


def test_the_sources_of_a_solver_count_in_its_revision_and_are_packaged(optarena, workspace, tmp_path):
    solver = tmp_path / "project" / "code" / "mine.py"
    module = tmp_path / "project" / "lib" / "first_step.py"
    loading = "import importlib, os, sys\nsys.path.insert(0, os.path.dirname(__file__) + '/../lib')\n"
    loading += "STEP = importlib.import_module('first_' + 'step').STEP\n"
    for file in (solver, module):
        file.parent.mkdir(parents=True)
    solver.write_text(loading + CLIMBER.replace('"climber"', '"climber", sources=["../lib"]').replace("0.2", "STEP"))
    study = solver.parents[1] / "trial.toml"
    study.write_text('problems = ["g24"]\nsolvers = ["code/mine.py"]\nseeds = 1\nbudget = 8')
    points = []
    for step in ("0.2", "0.01"):
        module.write_text(f"STEP = {step}")
        assert optarena("run", study)[0] == 0
        points.append(list(workspace.table("trial", "evaluations")["x"].iloc[-1]))
    assert points[0] != points[1]
    assert exported(optarena)[0] == 0
    shutil.rmtree(study.parent)
    assert reproduced(optarena, tmp_path / "pkg") == ["- climber: identical. The same evaluations in 1 of 1 run."]


def test_a_solver_s_sources_bring_their_imports_and_may_hold_no_workspace(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "outer.py").write_text("import inner")
    (solver := tmp_path / "mine.py").write_text(CLIMBER.replace('"climber"', '"climber", sources="lib/outer.py"'))
    revisions = set()
    for text in ("A = 1", "A = 22"):
        (tmp_path / "lib" / "inner.py").write_text(text)
        revisions.add(find_solver(solver).revision)
    assert len(revisions) == 2
    Workspace(tmp_path / "work").studies()
    solver.write_text(CLIMBER.replace('"climber"', '"climber", sources=["."]'))
    with pytest.raises(InputError, match="is a workspace"):
        find_solver(solver)


def test_a_stated_revision_a_sweep_and_a_design_from_another_study(optarena, workspace, tmp_path):
    (project := tmp_path / "project").mkdir()
    write_simulator(project, revision="v1", noisy=True)
    study = {"problems": ["bowl.toml"], "seeds": 1, "budget": 2}
    complete(workspace, project, name="pilot", **study)
    write(project / "unrelated.txt", "")
    sweep = {"vary": "budget", "values": [4]}
    complete(workspace, project, **study | {"budget": 3, "seeds": [5], "design": {"from": "pilot"}, "sweep": sweep})
    assert "stated by hand" in exported(optarena)[2]
    assert not (tmp_path / "pkg/files/calls.log").exists()
    assert [line.split(": ")[1][:9] for line in reproduced(optarena, tmp_path / "pkg")] == ["identical"] * 2


def test_outside_programs_are_named_and_not_copied(optarena, workspace, tmp_path):
    project, shell = tmp_path / "project", shutil.which("sh")
    write(project / "run.sh", '# see notes.txt\ncat "$(dirname "$0")/answer.json"\n')
    write(project / "answer.json", '{"height": 1, "load": 0}')
    write(project / "notes.txt", "")
    write_simulator(project, command=[shell, "run.sh"])
    complete(workspace, project, problems=["bowl.toml"], seeds=1, budget=1)
    exported(optarena)
    assert sorted(os.listdir(tmp_path / "pkg/files")) == ["answer.json", "bowl.toml", "run.sh"]  # noqa: PTH208
    assert f"not in this folder: `{shell}`" in (tmp_path / "pkg/README.md").read_text()
    assert "identical" in reproduced(optarena, tmp_path / "pkg")[0]


def test_versions_are_those_of_the_runs_and_extras_those_of_the_solvers(optarena, workspace, tmp_path):
    complete(workspace, solvers=["cma-es"], seeds=3)
    with workspace.database.transaction() as connection:
        old = """{"numpy": "2.2.1", "libraries": "cma 4.6.1+local", "egobox": "1.0.0"}"""
        connection.execute("UPDATE stored.runs SET provenance = json_merge_patch(provenance, ?) WHERE seed > 0", [old])
    assert "The runs mix numpy 2.2.1 and" in exported(optarena)[2]
    lines = (tmp_path / "pkg/requirements.txt").read_text().splitlines()
    assert {"./optarena-1.0.0-py3-none-any.whl[cma,pdf]", "numpy==2.2.1", "cma==4.6.1"} <= set(lines)
    assert "egobox==1.0.0" not in lines


def test_the_wheel_is_this_optarena(optarena, workspace, tmp_path):
    complete(workspace)
    exported(optarena)
    [path] = (tmp_path / "pkg").glob("*.whl")
    with zipfile.ZipFile(path) as wheel:
        info = zipfile.Path(path, f"optarena-{metadata.version('optarena')}.dist-info/")
        needs = Metadata.from_email((info / "METADATA").read_text()).requires_dist
        with_cma = {need.name for need in needs if not need.marker or need.marker.evaluate({"extra": "cma"})}
        assert with_cma & {"duckdb", "cma", "torch", "pygmo"} == {"duckdb", "cma"}
        record = {name: hashed for name, hashed, _ in csv.reader(io.StringIO((info / "RECORD").read_text()))}
        assert set(record) == set(wheel.namelist()) > {"optarena/dashboard/_cfg/config.toml"}
    schema = hashlib.sha256((ROOT / "store/db/schema.sql").read_bytes()).digest()
    assert record["optarena/store/db/schema.sql"] == f"sha256={base64.urlsafe_b64encode(schema).decode().rstrip('=')}"


@pytest.mark.parametrize("name", ["a'; touch pwned; `x` $(y) <img src=x> [l](u) ``` *b*", "-o"])
def test_names_stay_text_in_the_readme(optarena, workspace, tmp_path, name):
    solvers, description = [{"id": "random", "label": f"{name} | `"}], "```\n<script>\n\n# [l](u)"
    complete(workspace, name=name, solvers=solvers, description=description)
    exported(optarena, name)
    tokens = MarkdownIt("commonmark").parse((tmp_path / "pkg/README.md").read_text())
    inline = [child for token in tokens for child in token.children or ()]
    assert {child.type for child in inline} == {"text", "code_inline", "softbreak"}
    assert {name, f"{name} | `"} <= {child.content for child in inline if child.type == "code_inline"}
    assert [token.content for token in tokens if token.type == "code_block"] == [f"{description}\n"]
    commands = [line for token in tokens if token.type == "fence" for line in token.content.splitlines()]
    table = next(line for line in commands if line.startswith("optarena table"))
    words = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {table}"], text=True).splitlines()
    assert words[-2:] == [name, "paper"]
    assert optarena(*shlex.split(table)[1:])[0] == 0
    assert tomllib.loads((tmp_path / "pkg/study.toml").read_text())["name"] == name


def test_what_cannot_be_run_again_is_refused(optarena, workspace, tmp_path):
    write_simulator(tmp_path)
    for name in ("edited", "gone"):
        write(tmp_path / f"{name}.py", CLIMBER)
        complete(workspace, tmp_path, name=name, solvers=[f"{name}.py"], seeds=1)
    complete(workspace, tmp_path, name="simulated", problems=["bowl.toml"], seeds=1, budget=1)
    write(tmp_path / "edited.py", CLIMBER + "# edited")
    (tmp_path / "gone.py").unlink()
    write_simulator(tmp_path, "# edited")
    bring_in(workspace, SAMPLES / "optuna/trials.csv", "imported")
    bowl = Problem("bowl", [(-1, 1)], 0, lambda x: x @ x)
    run_study({"name": "object", "problems": [bowl], "solvers": ["random"], "seeds": 1, "budget": 2}, workspace)
    queue(workspace, name="manual", manual=True, seeds=1)
    queue(workspace, name="queued", seeds=[9])
    for name, cause in {
        "edited": "edited.py changed",
        "gone": "gone.py cannot be read",
        "simulated": "the simulator of bowl changed",
        "imported": "it was imported",
        "object": "a Python object",
        "manual": "told by hand",
        "queued": "still running",
        "absent": "unknown study",
    }.items():
        status, _, said = exported(optarena, name)
        assert (status, cause in said, (tmp_path / "pkg").exists()) == (2, True, False), said


def test_unfinished_runs_are_said(optarena, workspace, tmp_path):
    complete(workspace, seeds=1)
    queue(workspace, seeds=3)
    workspace.cancel("trial")
    assert "2 runs of random on sasena had not finished" in exported(optarena)[2]
    assert "2 runs of random on sasena had not finished" in (tmp_path / "pkg/README.md").read_text()


def test_a_folder_loses_nothing_and_gets_no_half_package(optarena, workspace, tmp_path):
    complete(workspace)
    kept = write(tmp_path / "out/full/README.md", "mine")
    assert [exported(optarena, folder=path)[0] for path in (kept, kept.parent)] == [2, 2]
    with patch("optarena.solvers.api.reviewing.writing.write_wheel", side_effect=OSError("No space left")):
        assert exported(optarena, folder="out/new")[0] == 2
    assert (sorted((tmp_path / "out").rglob("*")), kept.read_text()) == ([kept.parent, kept], "mine")
    (tmp_path / "empty").mkdir()
    assert exported(optarena, folder="empty")[0] == 0
    assert (tmp_path / "empty/results.zip").exists()
