import re

import numpy as np
import pytest
from support.studies import complete

from optarena.solvers import get_problem, minimize
from optarena.solvers.problems.catalogue import suites
from optarena.solvers.problems.files import build_problem
from optarena.solvers.studies.entries import problem_entries
from optarena.solvers.studies.study import build_study
from optarena.solvers.utils.validation import InputError

BOWL = {
    "minimize": "1 + (a - 1)^2 + 100*(b - 2)^2 + c + n",
    "variables": {"a": [-4, 6], "b": [-3, 7], "c": [0, 1], "n": {"bounds": [0, 4], "step": 1}},
    "best_known": 1,
    "best_x": [1, 2, 0, 0],
}


def copy_of(original, **changes):
    document = get_problem(original).document if isinstance(original, str) else original
    return build_problem({**document, "changes": changes})


def sample(problem, size=4000):
    return problem.box.to_real(np.random.default_rng(0).random((size, problem.dimension)))


def test_every_copy_of_the_catalogue_keeps_its_optimum():
    changes = {"shift": True, "rotate": True, "failing": 0.5}
    entries = problem_entries([{"id": "suite:all", "changes": changes}], None)
    assert 35 < len(entries) < len(suites()["all"])
    for entry in entries:
        copy, original = entry.problem, get_problem(entry.reference)
        f, g = copy.evaluate(copy.best_x)
        assert f == pytest.approx(original.best_known, rel=1e-8, abs=1e-8) and g.max(initial=0) < 1e-6, entry.label
        assert not np.allclose(copy.best_x, original.best_x)
        f, g = copy.evaluate(sample(copy, 500))
        assert not (f[(g <= 0).all(axis=1)] < copy.best_known - 1e-9).any()


def test_a_shift_moves_only_continuous_variables_whose_optimum_is_inside():
    copy = copy_of(BOWL, shift=True)
    moves = np.subtract(copy.best_x, BOWL["best_x"])
    assert (abs(moves[:2]) > 0).all() and (abs(moves[:2]) <= 2.5).all() and moves[2:].tolist() == [0, 0]
    assert copy.evaluate(np.add(copy.best_x, [0.5, 0.1, 0.25, 2]))[0] == pytest.approx(1 + 0.25 + 1 + 0.25 + 2)
    assert copy_of(BOWL, shift=True, instance=2).best_x != copy.best_x


def test_a_rotation_couples_the_variables_and_keeps_the_curvatures():
    copy = copy_of(BOWL, rotate=True)
    aa, bb, both = (copy.evaluate(np.add(copy.best_x, [*step, 0, 0]))[0] - 1 for step in ([1, 0], [0, 1], [1, 1]))
    coupling = (both - aa - bb) / 2
    assert abs(coupling) > 1 and np.linalg.eigvalsh([[aa, coupling], [coupling, bb]]) == pytest.approx([1, 100])


@pytest.mark.parametrize("share", [0.3, 0.96])
def test_the_failing_region_has_its_share_and_spares_the_optimum(share):
    copy = copy_of("g09", failing=share)
    f, original = copy.evaluate(sample(copy))[0], get_problem("g09").evaluate(sample(copy))[0]
    assert np.isnan(f).mean() == pytest.approx(share, abs=0.025)
    assert np.array_equal(f[~np.isnan(f)], original[~np.isnan(f)])
    assert copy.evaluate(copy.best_x)[0] == pytest.approx(copy.best_known)


def test_noise_has_its_size_and_depends_on_the_seed_alone():
    copy, points = copy_of("g05", noise=0.05, constraint_noise=0.1), sample(get_problem("g05"), 600)

    def observed(seed, order=1):
        history = minimize(copy, "random", 600, seed, design={"points": points[::order]}).history
        return np.column_stack([history["f"], history["g"].tolist()])[::order]

    (f, g), seen = copy.evaluate(points), observed(1)
    assert copy.noisy and np.array_equal(f, get_problem("g05").evaluate(points)[0])
    assert np.std(seen[:, 0] / f) == pytest.approx(0.05, rel=0.1)
    assert np.std(seen[:, 1] - g[:, 0]) == pytest.approx(0.1 * np.median(abs(g[:, 0])), rel=0.15)
    assert seen[:, 3:] == pytest.approx(g[:, 2:])  # the equalities
    assert np.array_equal(observed(1, order=-1), seen)
    assert abs(np.corrcoef(observed(2)[:, 0] / f, seen[:, 0] / f)[0, 1]) < 0.15


def test_a_study_of_copies_is_stored_and_gives_what_minimize_gives(workspace):
    changes = {"rotate": True, "noise": 0.05}
    complete(workspace, problems=["g24", {"id": "g24", "changes": changes}, {"definition": BOWL, "changes": changes}])
    runs = workspace.table("trial", "runs").set_index(["problem", "seed"])
    assert set(runs["state"]) == {"done"} and runs["run"].nunique() == 6
    assert runs.at[("g24 (rotated, 5% noise)", 1), "best_f"] == minimize(copy_of("g24", **changes), "random", 20, 1).fun
    complete(workspace, **workspace.study_file("trial")[0])
    assert set(workspace.table("trial", "runs")["run"]) == set(runs["run"])


def test_a_sweep_of_a_copy_changes_nothing_else():
    sweep = {"vary": "parameter.max_diameter", "values": [1.2]}
    cells = build_study({"problems": [{"id": "spring", "changes": {"shift": True}}], "sweep": sweep}).cells
    before, after = (cell.spec.problem for cell in cells)
    assert after.best_known is None
    assert np.array_equal(*(problem.evaluate(before.best_x)[1][:3] for problem in (before, after)))


def test_without_a_best_design_a_moved_copy_claims_no_optimum():
    document = {key: value for key, value in BOWL.items() if key != "best_x"}
    assert copy_of(document, shift=True).best_known is None and copy_of(document, noise=0.1).best_known == 1


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"id": "g24", "changes": {}}, "changes nothing"),
        ({"id": "g24", "changes": {"rotated": True}}, "Did you mean 'rotate'"),
        ({"id": "g24", "changes": {"noise": 5}}, "noise: must be at most 1"),
        ({"id": "g24", "changes": {"failing": 1}}, "failing: must be at most 0.99"),
        ({"id": "g24", "changes": "shift"}, "must be a table"),
        ({"id": "hesse", "changes": {"rotate": True}}, "cannot be rotated"),
        ({"definition": BOWL | {"changes": {"shift": True}}, "changes": {"noise": 0.1}}, "changed copy already"),
        ({"id": "simulated.toml", "changes": {"noise": 0.1}}, "not a simulator"),
    ],
)
def test_wrong_changes_are_refused(tmp_path, entry, message):
    (tmp_path / "model.py").write_text("def run(x):\n    return {'mass': 1}\n")
    (tmp_path / "simulated.toml").write_text('function = "model.py:run"\nminimize = "mass"\n[variables]\nx = [0, 1]')
    with pytest.raises(InputError, match=re.escape(message)):
        problem_entries([entry], tmp_path)
