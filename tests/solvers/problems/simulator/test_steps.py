"""`[[steps]]` and `stdin`, with the shell's own programs as simulators."""

import re
import shutil
import sys

import numpy as np
import pytest
from support.reviewing import optarena, write  # noqa: F401

from optarena.solvers import InputError, get_problem
from optarena.solvers.problems.files import build_problem, displayed_problem
from optarena.solvers.problems.simulator.model import simulated
from optarena.solvers.problems.suites.copies import require_formulas
from optarena.solvers.stored.problem_rows import problem_row

# ruff: noqa: F811

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a shell")

PROBLEM = {
    "minimize": "mass",
    "templates": ["part.geo.tmpl"],
    "variables": {"x": [0, 10]},
    "outputs": {"mass": {"pattern": r"^mass = (\S+)$"}},
}
PRINT = {"command": ["cat", "part.geo"]}


def shell(script, **keys):
    return {"command": ["sh", "-c", script], **keys}


def problem(folder, *steps, **keys):
    write(folder / "part.geo.tmpl", "mass = {{ x }}\n")
    document = PROBLEM | ({"steps": list(steps)} if steps else {}) | keys
    return get_problem(write(folder / "part.toml", {k: v for k, v in document.items() if v is not None}))


def result(problem, x=3):
    """The objective, or why there is none."""
    [outputs] = problem.stream(np.array([[x]], float))
    return outputs.errors[0] if outputs.errors else outputs.f[0]


def revision(folder, *steps, **keys):
    return simulated(problem(folder, *steps, **keys)).program.revision


def test_standard_input_is_a_template_a_source_or_the_work_of_an_earlier_step(tmp_path):
    assert result(problem(tmp_path, command=["cat"], stdin="part.geo")) == 3
    write(tmp_path / "data/fixed.in", "mass = 7")
    assert result(problem(tmp_path, command=["cat"], stdin="./data/fixed.in", sources=["data"])) == 7
    steps = shell("sed s/3/33/ > mesh", stdin="part.geo"), {"command": ["tr", "3", "4"], "stdin": "mesh"}
    assert result(problem(tmp_path, *steps)) == 44


def test_every_step_gets_the_inputs_and_what_any_prints_is_read(tmp_path):
    steps = [shell(f"sed s/x/{name}/") for name in ("a", "b")] + [shell("echo done")]
    assert result(problem(tmp_path, *steps, outputs=None, minimize="a + 10*b")) == 33
    assert result(problem(tmp_path, shell("printf 'mass = 1'"), shell("printf 2"))) == 1
    assert result(problem(tmp_path, shell("echo mass = 1"), PRINT)) == 3


@pytest.mark.parametrize(
    ("step", "keys", "expected"),
    [
        (shell("echo no volume; exit 4"), {}, r"Step 2 \(sh\) exited with code 4\.\nno volume"),
        (shell("echo no volume >&2; kill -9 $$", name="solve"), {}, r"Step 2 \(solve\) .* signal 9\.\nno volume"),
        (shell("yes no volume at all | head -999; exit 4"), {}, r"Step 2 \(sh\) .* code 4\.(\nno volume at all)+"),
        (shell("sleep 60", timeout=0.3), {"timeout": 60}, r"Step 2 \(sh\) timed out after 0.3 s\."),
        (shell("sleep 60", timeout=60), {"timeout": 1}, r"Step 2 \(sh\) timed out, as the whole call may take 1 s\."),
        ({"command": ["no-such-program"]}, {}, r"Step 2 \(no-such-program\) cannot be started .*"),
        ({"command": ["cat"], "stdin": "mesh"}, {}, r"Step 2 \(cat\) .* has no mesh for its stdin.*: part.geo\."),
    ],
)
def test_a_failed_step_names_itself_with_its_own_log_and_ends_the_call(tmp_path, step, keys, expected):
    first, last = shell("cat part.geo; echo warning >&2"), {"command": ["touch", str(tmp_path / "reached")]}
    assert re.fullmatch(expected, result(problem(tmp_path, first, step, last, **keys)).strip())
    assert not (tmp_path / "reached").exists()


def test_the_timeout_of_the_problem_covers_all_steps_together(tmp_path):
    assert "the whole call may take 1 s" in result(problem(tmp_path, *[shell("sleep 0.15")] * 10, PRINT, timeout=1))


@pytest.mark.parametrize(
    ("first", "stale"),
    [
        (["sh", "mesher.sh", "part.geo", "mesh.inp"], "mesh.inp"),
        (["sh", "-c", "sh $0 part.geo mesh.inp", "mesher.sh"], "mesh.inp"),
        (["sh", "fixed.sh"], "mesh.inp"),
        (["sh", "after.sh", "part.geo"], "part.msh"),
    ],
)
def test_an_old_file_beside_the_problem_is_neither_read_nor_written(tmp_path, first, stale):
    mesher = 'grep -q "= 3" {0} && cat {0} >> {1}; true'  # it fails in silence at any other design
    for script, names in {
        "mesher": ("$1", "$2"),
        "fixed": ("part.geo", "mesh.inp"),
        "after": ("$1", "${1%.*}.msh"),
    }.items():
        write(tmp_path / f"{script}.sh", mesher.format(*names))
    steps = {"command": first}, {"command": ["head", "-1", stale]}
    clean = revision(tmp_path, *steps)
    write(tmp_path / stale, "mass = 99\n")
    part = problem(tmp_path, *steps)
    assert result(part) == 3 and revision(tmp_path, *steps) == clean
    assert re.match(rf"Step 2 \(head\) exited .* {stale} beside the problem file is not used", result(part, 4))
    assert (tmp_path / stale).read_text() == "mass = 99\n"


def test_an_old_script_does_not_stand_in_for_one_that_a_step_writes(tmp_path):
    write(tmp_path / "run.sh", "echo mass = 99")
    assert result(problem(tmp_path, shell("echo cat part.geo > run.sh"), {"command": ["sh", "run.sh"]})) == 3


@pytest.mark.parametrize("sources", [[], ["fixed.geo"]])
def test_a_program_that_writes_beside_its_input_does_so_in_the_folder_of_the_call(tmp_path, sources):
    write(tmp_path / "fixed.geo", "mass = 7")
    steps = {"command": ["gzip", "fixed.geo"]}, shell("gzip -dc *.gz")
    assert result(problem(tmp_path, *steps, sources=sources)) == 7
    assert {path.name for path in tmp_path.iterdir()} == {"fixed.geo", "part.geo.tmpl", "part.toml"}


def test_scripts_run_from_their_place_with_their_neighbours(tmp_path):
    write(tmp_path / "factor.py", "FACTOR = 5")
    write(tmp_path / "tool.py", "import sys, factor\nprint(sys.argv[1], '=', factor.FACTOR)")
    steps = [{"command": ["python", "tool.py", name]} for name in ("other", "mass")]
    assert result(problem(tmp_path, *steps)) == 5


def test_the_revision_covers_commands_standard_input_and_files_but_no_name_or_timeout(tmp_path):
    last = {"command": ["sh", "post.sh", "factor.txt"]}
    files = [write(tmp_path / name, "") for name in ("post.sh", "factor.txt")]
    seen = [revision(tmp_path, PRINT, last)]
    assert revision(tmp_path, PRINT | {"name": "mesh", "timeout": 5}, last) == seen[0]
    seen += [revision(tmp_path, last, PRINT), revision(tmp_path, PRINT, last | {"stdin": "part.geo"})]
    seen += [revision(tmp_path, **last), revision(tmp_path, **last, stdin="part.geo")]
    for file in files:
        file.write_text("# edited")
        seen.append(revision(tmp_path, PRINT, last))
    assert len(set(seen)) == len(seen)


def test_a_raised_revision_stops_the_calls_of_the_old_one(tmp_path):
    simulator = simulated(problem(tmp_path, PRINT, PRINT, revision=1)).program
    assert not simulator.has_changed()
    problem(tmp_path, PRINT, PRINT, revision=2)
    assert simulator.has_changed()


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        (["<", "part.geo"], '< is plain text. Name the file for standard input with stdin = "FILE"'),
        (["<part.geo"], "< is plain text"),
        (["part.geo", "|", "sort"], "| is plain text. Give each program one of the [[steps]]"),
        (["part.geo", "&&", "sort"], "&& is plain text. Give each"),
        (["part.geo", ">", "log"], "> is plain text. Outputs are read from standard output"),
    ],
)
def test_a_word_that_was_meant_for_a_shell_gets_a_hint(tmp_path, words, hint):
    assert hint in result(problem(tmp_path, command=["cat", *words]))
    assert hint in result(problem(tmp_path, {"command": ["cat", *words]}))


def test_a_shell_and_a_program_that_takes_such_a_word_still_work(tmp_path):
    through_shell = problem(tmp_path, **shell("cat < part.geo | sort"))
    assert result(through_shell) == 3 and not simulated(through_shell).program.hints()
    assert result(problem(tmp_path, command=["find", "part.geo", "-exec", "cat", "{}", ";"])) == 3


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"steps": [PRINT], **PRINT}, "command: give either command or steps"),
        ({"steps": [PRINT], "function": "a.py:f"}, "function: give either function or steps"),
        ({"steps": [PRINT], "stdin": "part.geo"}, "stdin: goes with command, not with steps; move it into the step"),
        ({"function": "a.py:f", "stdin": "part.geo"}, "stdin: goes with command, not with function"),
        ({"steps": [PRINT, PRINT | {"keep": ["*"]}]}, "steps: step 2: keep: .* above the first"),
        ({"steps": [PRINT, {"timeout": 1}]}, "steps: step 2: command: must be a list of words"),
        ({"steps": [PRINT | {"timeout": 0}]}, "steps: step 1: timeout: must be at least"),
        ({"steps": [PRINT, {"command": ["python", "pots.py"]}]}, "steps: step 2: command: there is no file"),
        ({"steps": [PRINT], "persistent": True}, "persistent: .* goes with function"),
        ({"steps": PRINT}, r"steps: must be tables, each headed \[\[steps\]\]"),
        ({"steps": []}, "steps: must be tables"),
        ({"steps": [PRINT] * 101}, "steps: has 101 entries, and the limit is 100"),
        ({"command": "xfoil < foil.in"}, "command: no shell splits it.* stdin = "),
        ({"steps": [{"command": "a | b"}]}, r"steps: step 1: command: no shell splits it.*\[\[steps\]\]"),
        ({**PRINT, "stdin": "../foil.in"}, "stdin: must be a file of the call's folder"),
        ({**PRINT, "stdin": "prat.geo"}, "stdin: the call's folder will have no prat.geo.*: part.geo"),
        ({**PRINT, "stdin": "part.toml"}, "stdin: .* list part.toml under sources"),
        ({**PRINT, "stdin": "part.geo", "templates": []}, "stdin: .* List part.geo.tmpl under templates"),
        ({"steps": [PRINT, PRINT | {"stdin": "part.geo.tmpl"}]}, 'steps: step 2: stdin: .* stdin = "part.geo"'),
    ],
)
def test_a_wrong_file_is_refused_with_the_place_and_the_remedy(tmp_path, keys, expected):
    with pytest.raises(InputError, match=f"part.toml: {expected}"):
        problem(tmp_path, **keys)


def test_steps_name_code_so_only_a_file_on_this_machine_may_have_them(tmp_path):
    document = problem(tmp_path, PRINT).document
    with pytest.raises(InputError, match="steps: only a problem file on this machine"):
        build_problem(document)
    with pytest.raises(InputError, match="only a simulator's own file can be evaluated"):
        displayed_problem(document).evaluate([3])
    with pytest.raises(InputError, match="not a simulator"):
        require_formulas(displayed_problem(document))


def test_a_package_holds_the_files_of_every_step_and_runs_without_the_project(optarena, tmp_path):
    project = tmp_path / "home" / "project"
    far = write(
        tmp_path / "home" / "far" / "post.py", "import sys\nprint(open('mesh').read() + open(sys.argv[1]).read())"
    )
    write(project / "digits.txt", "1")
    write(project / "mesh", "old")
    steps = shell("tr -d '\\n' > mesh", stdin="part.geo"), {"command": [sys.executable, str(far), "digits.txt"]}
    problem(project, *steps, {"command": ["wc", "mesh"], "timeout": 9})
    study = {"problems": ["part.toml"], "solvers": ["random"], "seeds": 1, "budget": 2}
    assert optarena("run", write(project / "trial.toml", study))[0] == 0
    assert optarena("export", "trial", "-o", "pkg", "--format", "package")[0] == 0
    shutil.rmtree(tmp_path / "home")
    packed = {path.name for path in tmp_path.glob("pkg/files*/**/*") if path.is_file()}
    assert packed == {"part.toml", "part.geo.tmpl", "post.py", "digits.txt"}
    assert "`wc`" in (tmp_path / "pkg/README.md").read_text()
    status, printed, _ = optarena("run", "pkg/study.toml", "--against", "pkg/results.zip", "--workspace", "other")
    assert status == 0 and "random: identical" in printed


def test_the_objective_below_a_step_is_named_as_misplaced(tmp_path):
    with pytest.raises(InputError, match=r"part.toml: steps: step 1: minimize: .* above the first"):
        problem(tmp_path, PRINT | {"minimize": "mass"}, minimize=None)


def test_the_timeout_of_a_step_is_part_of_the_identity_of_the_problem(tmp_path):
    parts = [problem(tmp_path, PRINT | keys) for keys in ({}, {"name": "mesh"}, {"timeout": 5}, {"timeout": 6})]
    plain, named, *limited = (problem_row(part)["identity"] for part in parts)
    assert plain == named and len({plain, *limited}) == 3


def test_check_shows_each_step_with_its_time_and_the_hints(optarena, tmp_path):
    write(tmp_path / "fixed.txt", "")
    problem(tmp_path, {"command": ["echo", "|", "fixed.txt"]}, {"command": ["cat"], "stdin": "part.geo"})
    status, printed, notes = optarena("check", "part.toml")
    assert status == 0 and "Running step 2: cat, with part.geo as standard input" in printed
    assert re.search(r"Step 1 \(echo\) took .*\nStep 2 \(cat\) took", printed)
    assert "| is plain text" in notes and "a copy of fixed.txt" in notes


def test_an_input_that_was_taken_for_the_work_of_a_step_fails_the_call(tmp_path):
    write(tmp_path / "metal.cfg", "mass = 7\n")
    with_default = {"command": ["sh", "-c", 'cat "$0" || echo mass = 1', "metal.cfg"]}
    assert "No step has made metal.cfg" in result(problem(tmp_path, with_default, with_default))
    assert result(problem(tmp_path, with_default, with_default, sources=["metal.cfg"])) == 7


def test_a_step_may_remove_what_an_earlier_one_has_made(tmp_path):
    write(tmp_path / "mesh.txt", "mass = 999\n")
    steps = ({"command": words} for words in (["cp", "part.geo", "mesh.txt"], ["cat", "mesh.txt"], ["rm", "mesh.txt"]))
    assert result(problem(tmp_path, *steps)) == 3
