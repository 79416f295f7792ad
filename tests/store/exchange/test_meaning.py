"""Tables whose meaning is easy to misread: each gives its right result, or a refusal whose remedy gives it."""

import gzip
import re
import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.exchange import SAMPLES, bests, bring_in, read, rows_of, source, zipped

from optarena.dashboard.cli import main
from optarena.dashboard.pages.exchange.choices import in_page_words
from optarena.store import StoreError
from optarena.store.exchange.tabular.cells import read_cells
from optarena.store.exchange.writing import exported_bytes
from optarena.store.queries.exchange import variable_names
from optarena.store.queries.saved_problems import save_problem

TABLES = SAMPLES / "tables"
ONE = {"solver": "a", "problem": "p", "seed": 0}
LABELS = "--solver a --problem p --seed 0"
MASS = ONE | {"columns": {"f": "mass"}}


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("margin.csv", LABELS, "row 4, column 'feasible': 'False' says that the point is infeasible, but all"),
        ("margin.csv", f"{LABELS} --constraint 'g >= 0'", [("a", 3, 8)]),
        ("gap.csv", f"{LABELS} --column f=mass", "column 'g': '0.4' looks like a violated constraint"),
        ("gap.csv", f"{LABELS} --column f=mass --column x=w,g", [("a", 3, 5.1)]),
        ("doe.csv", f"{LABELS} --column f=mass --constraint 'stress <= 200'", [("a", 3, 5.1)]),
        ("ax.csv", f"{LABELS} --column f=mass", [("a", 3, 5)]),
        ("run.csv", "--seed 0", [("A", 2, 2), ("A", 2, 8)]),
        ("finals.csv", "", [("DE", 200, 0.5), ("DE", 400, 0.1), ("DE", 800, 0.01)]),
        ("two-samplers", "--problem p --seed 0", [("cmaes", 2, 5), ("cmaes", 2, 6), ("tpe", 2, 3), ("tpe", 2, 4)]),
        ("two-objectives", "", [("A", 2, 0)]),
        ("file-per-run", LABELS, [("a", 2, 0.1), ("a", 2, 0.2)]),
        ("dakota_tabular.dat", "", [("Dakota", 2, 2.5)]),
    ],
)
def test_the_sample_tables(workspace, capsys, name, flags, expected):
    status = main(
        ["import", str(TABLES / name), "--name", "s", "--workspace", str(workspace.folder), *shlex.split(flags)]
    )
    said = capsys.readouterr()
    if isinstance(expected, str):
        assert status == 2 and expected in said.err and workspace.studies().empty
    else:
        assert workspace.table("s", "runs")[["solver", "cost", "best_f"]].apply(tuple, axis=1).tolist() == expected
        assert re.search(r"objective: \w+", said.out) and re.search(r"\brun\b.*\.\n", said.out)


def test_a_second_objective_is_kept_and_named():
    incoming = read(TABLES / "two-objectives")
    assert rows_of(incoming)["A", "p", 0]["outputs"] == [[("F2", 1)], [("F2", 9)]]
    assert any("F2" in notice for notice in incoming.notices)


# A table, what its refusal says, and the best value of each run once the remedy that it names is followed.
CONTRADICTIONS = [
    ("f,g1,violation\n8,1,0\n2,-3,3", '--constraint "g >= 0"', {"constraints": ["g >= 0"]}, [8]),
    ("f,g1,penalty\n8,1,0\n2,-3,300", '--constraint "g >= 0"', {"constraints": ["g1 >= 0"]}, [8]),
    ("f,g1,feasible\n8,-1,yes\n2,-3,no", '--constraint "feasible"', {"constraints": ["feasible"]}, [8]),
    ("f,violation,feasible\n8,0,yes\n2,0,no", "column 'feasible'", {"columns": {"violation": ""}}, [8]),
    ("w,g,f\n1,0.4,8\n2,0.2,2", "is never negative", {"columns": {"x": ["w", "g"]}}, [2]),
    ("w,G,f\n1,-1,8\n2,1,2", '--constraint "G <= 0"', {"constraints": ["G <= 0"]}, [8]),
    ("f,is_feasible\n8,True\n2,False", '--constraint "is_feasible"', {"constraints": ["is_feasible"]}, [8]),
    ("f,maxcv\n8,0\n2,0.5", '--constraint "maxcv <= 0"', {"constraints": ["maxcv <= 0"]}, [8]),
    ("f,constraint_1\n8,-1\n2,0.5", "--column output=constraint_1", {"columns": {"output": "constraint_1"}}, [2]),
    (
        'number,value,state,user_attrs_constraint\n0,8,COMPLETE,"(-1, -2)"\n1,2,COMPLETE,"(-1, 2)"',
        '--constraint "user_attrs_constraint <= 0"',
        {"constraints": ["user_attrs_constraint <= 0"]},
        [8],
    ),
    ("f,success\n3,True\n0,False", "--column status=success", {"columns": {"status": "success"}}, [3]),
    ("f,Converged\n3,1\n0,0", "--column output=Converged", {"columns": {"output": "Converged"}}, [0]),
    ("f,converged\n3,yes\n0,no", "row 3, column 'converged'", {"constraints": ["converged"]}, [3]),
    ("f,exit_code\n3,0\n0,-11\n2,", "--column status=exit_code", {"columns": {"status": "exit_code"}}, [2]),
    ("f,returncode\n3,0\n0,killed", "--column status=returncode", {"columns": {"status": "returncode"}}, [3]),
    ("f,error\n3,\n0,no mesh\n2,None", "--column status=error", {"columns": {"status": "error"}}, [2]),
    ("f,error\n3,\n0,failed", "--column output=error", {"columns": {"output": "error"}}, [0]),
    ("f,error\n3,false\n0,true", "--column status=error", {"columns": {"status": "error"}}, [3]),
    (
        "number,value,state,user_attrs_exit_code\n0,8,COMPLETE,0\n1,2,COMPLETE,1\n2,1,PRUNED,0",
        "--column status=state,user_attrs_exit_code",
        {"columns": {"status": ["state", "user_attrs_exit_code"]}},
        [8],
    ),
    ("f,best\n2,2\n8,8\n5,8", "--direction maximize", {"maximize": True}, [8]),
    ("f,best_f\n9,7\n8,3", "no row of that run has it", {"columns": {"best": ""}}, [8]),
    (
        "iter,lauf,f\n1,a,3\n2,a,2\n1,b,9\n2,b,8",
        "row 4, column 'iter': '1' starts again",
        {"columns": {"run": "lauf"}},
        [2, 8],
    ),
    (
        "evaluation,run,f\n1,1,3\n2,1,2\n3,2,9\n4,2,8",
        "--column run=run",
        {"columns": {"run": "run", "evaluation": ""}},
        [2, 8],
    ),
    ("budget,f\n200,3\n400,2", "--column run_cost=budget", {"columns": {"run_cost": "budget"}}, [3, 2]),
    ("nfev,f\n10,3\n20,2", "--column evaluation=nfev", {"columns": {"evaluation": "nfev"}}, [2]),
    (
        "algorithm,f\nDE,3\nDE,2\nES,9\nES,8",
        "solver_setting=algorithm",
        {"columns": {"solver_setting": "algorithm"}},
        [2, 8],
    ),
    ("f,g1,CV\n8,1,0\n2,-3,3", '--constraint "g >= 0"', {"constraints": ["g >= 0"]}, [8]),
    ("f,infeasible\n8,N\n2,Y", '--constraint "infeasible <= 0"', {"constraints": ["infeasible <= 0"]}, [8]),
    ("evaluation,f\n1,3\n2,2\n1,9\n2,8", "--column run=@restart", {"columns": {"run": "@restart"}}, [2, 8]),
    (",f\n0,3\n1,2\n0,9\n1,8", "--column run=@restart", {"columns": {"run": "@restart"}}, [2, 8]),
    (",f\n0,3\n1,2\n0,9\n1,8", "If it is no counter, --column run=", {"columns": {"run": ""}}, [2]),
    ("nfev,f\n100,3\n100,2", "--column run_cost=nfev", {"columns": {"run_cost": "nfev"}}, [3, 2]),
    ("metric,f\nmass,5\nsag,1\nmass,4\nsag,2", "another quantity", {"columns": {"output": "metric"}}, [1]),
    ("sigma,f\n1,3\n1,2\n5,9\n5,8", "solver_setting=sigma", {"columns": {"solver_setting": "sigma"}}, [2, 8]),
    (
        "run,gamma,nfev,f\n1,a,9,3\n2,a,9,2\n3,b,9,9\n4,b,9,8",
        "solver_setting=gamma",
        {"columns": {"solver_setting": "gamma"}},
        [3, 2, 9, 8],
    ),
    ("run,dim,f\n1,2,3\n1,2,2\n2,5,9\n2,5,8", "problem_setting=dim", {"columns": {"problem_setting": "dim"}}, [2, 8]),
]


@pytest.mark.parametrize(("table", "message", "remedy", "expected"), CONTRADICTIONS)
def test_evidence_that_disagrees_stops_an_import_until_its_remedy_is_followed(table, message, remedy, expected):
    with pytest.raises(StoreError, match=re.escape(message)) as refusal:
        read(table, **ONE)
    assert "--" not in in_page_words(str(refusal.value))
    assert bests(read(table, **ONE | remedy)) == expected


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("rep,f\n1,3\n2,9\n1,2\n2,8", [2, 8]),
        ("run,trial,f\n1,1,3\n1,2,2\n2,1,9\n2,2,8", [2, 8]),
        ("solver,f\nA,3\nA,2\nB,9\nB,8", [2, 8]),
        ("run,nfev,f\n1,200,3\n2,150,2", [3, 2]),
        ("state,f\nCOMPLETE,3\nPRUNED,1\nRUNNING,0", [3]),
        ("run,f\n1,3\n2,2\n3,9", [2]),
        ("iter,method,f\n1,sobol,3\n2,sobol,4\n3,gp,2\n4,gp,9", [2]),
        ("optimizer,f\nadam,3\nsgd,2\nadam,9", [2]),
        ("budget,f,best\n50,3,3\n50,2,3\n50,9,2", [2]),
        ("f,g1,penalty\n3,-1,1000\n2,1,1000", [3]),
        ("method,f\nlhs,3\ngp,2\ngp,4", [2]),
        ("generation,sample,f\n0,0,3\n0,1,2\n1,0,9\n1,1,8", [2]),
        ("x1,batch,f\n1,0,3\n2,0,2\n3,1,9\n4,1,8", [2]),
        ("status,f\nfeasible,3\ninfeasible,2", [3]),
        ("f,failed\n3,no\n0,yes", [3]),
        ("f,success,exit_code,error\n3,true,0,-\n,false,1,no mesh", [3]),
        ("f,g1,success\n3,-1,true\n2,1,false", [3]),
        ("f,error\n3,0.5\n2,1", [2]),
        ("f,direction\n3,max\n2,max", [3]),
        ("design,f\n1,5\n2,4\nMean,4.5\nStd,0.5", [4]),
        ("pooling,f\nmin,5\nmin,6\nmax,4", [4]),
        ("x1,sigma,f\n1,0.5,3\n2,0.4,2\n3,0.3,4", [2]),
        ("f,g1,feasible\n3,-1,1\n2,0.00005,1\n,-1,0", [3]),
    ],
)
def test_what_makes_a_run_where_the_table_is_clear(table, expected):
    assert bests(read(table, **ONE)) == expected


def test_a_column_of_messages_gives_the_reason_of_a_failure():
    [rows] = read("f,Error message\n3,\n0,no mesh", **ONE, columns={"status": "error message"}).rows.values()
    assert rows["error"].to_pylist() == [None, "no mesh"]


def test_runs_that_follow_each_other_after_a_gap():
    for gap in ("\n", "# x1 f"):
        assert bests(read(f"# x1 f\n1 3\n2 2\n{gap}\n1 9\n2 8", **ONE, columns={"run": "@restart"})) == [2, 8]


@pytest.mark.parametrize(
    ("table", "remedy"),
    [
        ("w,g,f\n1,-1,3\n2,1,2", "--column g="),
        ("f,h1\n3,0\n2,4", '"h1 == 0"'),
        ("f,margin\n3,1\n2,-1", '"margin >= 0"'),
        ("%eval_id interface w obj_fn stress\n1 NO_ID 1 3 150", '"stress <= 0"'),
        ("instance,f\n1,3\n1,2\n2,90\n2,80", "problem_setting=instance"),
    ],
)
def test_a_doubt_that_is_too_weak_to_stop_an_import_is_noted(table, remedy):
    assert any(remedy in notice for notice in read(table, **ONE).notices)


def test_a_row_for_each_seed_has_its_stated_cost():
    incoming = read("algorithm,function,seed,budget,nfev,f\nDE,p,3,500,200,3\nDE,p,4,500,450,2")
    assert [(run["solver_id"], run["seed"], run["cost"]) for run in incoming.study.runs] == [
        ("DE", 3, 200),
        ("DE", 4, 450),
    ]


def test_nevergrad_settings_are_not_pooled():
    text = "budget,elapsed_time,function_name,noise_level,num_blocks,optimizer_name,loss,seed\n"
    text += "200,0.1,sphere,0,1,DE,1,\n200,0.2,sphere,0,1,DE,2,\n200,0.3,sphere,0.2,1,DE,3,"
    assert list(rows_of(read(text))) == [("DE", f"sphere (noise_level={n})", s) for n, s in [(0, 0), (0, 1), (0.2, 0)]]


@pytest.mark.parametrize(
    "text",
    [
        "# Bracket, May\n# t mass stress\n2 5.1 180\n3 6.2 150\n# a comment\n1 4.0 260\n",
        "%t mass stress\n2\t5.1  180\n3\t6.2  150\n1\t4.0  260\n",
        "t mass stress\nmm kg MPa\n--- --- ---\n2 5.1 1.8D2\n3 6.2 150\n1 4.0 260\n",
        "# t mass stress\n# mm kg MPa\n2 5,1 180\n3 6,2 150\n1 4,0 260\n",
        "t [mm] mass [kg] stress [MPa]\n2 5.1 180\n3 6.2 150\n1 4.0 260\n",
        "# t,mass,stress\n2,5.1,180\n3,6.2,150\n1,4.0,260\n",
        "name;t;mass;stress\n;mm;kg;N/mm²\nA;2;5,1;180\nB;3;6,2;150\nC;1;4,0;260\n",
        "t,mass,stress\n[-],[kg],[ton/sq]\n2,5.1,180\n3,6.2,150\n1,4.0,260\n",
        "t,mass,stress\nthou,slug,poundal\n2,5.1,180\n3,6.2,150\n1,4.0,260\n",
        "name,t,mass,stress\n,-,-,-\nA,2,5.1,180\nB,3,6.2,150\nC,1,4.0,260\n",
        gzip.compress(b"t,mass,stress\n2,5.1,180\n3,6.2,150\n1,4.0,260\n", mtime=0),
    ],
)
def test_tables_as_engineers_write_them(text):
    [run] = rows_of(read(text, "doe.txt", **MASS, constraints=["stress <= 200"])).values()
    assert (run["f"], run["g"]) == ([5.1, 6.2, 4], [[-20], [-50], [60]])


def test_a_word_in_the_first_row_is_no_unit():
    with pytest.raises(StoreError, match="row 2, column 'mass': 'heavy' is not a number"):
        read("mass\nheavy\n5", **MASS)


@given(
    st.lists(st.lists(st.floats(-1e9, 1e9), min_size=3, max_size=3), min_size=1, max_size=4),
    st.sampled_from(["", "#", "% ", "# A title, in May\n#\n# "]),
    st.sampled_from([" ", "    ", " \t"]),
    st.sampled_from(["\n", "\r\n", " \n\n"]),
    st.floats(-1e9, 1e9),
)
def test_spaced_tables_give_the_best_value_within_any_limit(rows, start, gap, end, limit):
    text = start + end.join(gap.join(map(str, row)) for row in [["t", "mass", "stress"], *rows])
    feasible = [mass for _, mass, stress in rows if stress - limit <= 1e-6]
    found = bests(read(text, "doe.dat", **MASS, constraints=[f"{limit} >= stress"]))
    np.testing.assert_equal(found, [min(feasible, default=np.nan)])


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        ("1.5 <= t <= 2.5", [[-0.5, -0.5], [0.5, -1.5]]),
        ("abs(Tip deflection) ≤ 3", [[1], [-1]]),
        ("t > mass", [[3], [3]]),
        ("t == 2", [[0], [1]]),
        ("sealed", [[0], [1]]),
        ("sealed > 0", [[0], [1]]),
        ("t", "is not true or false"),
        ("t <= ", "cannot be read"),
        ("-t <= 2", "cannot hold a formula"),
        ("sag <= 2", "has no values"),
        ("t <= 2 mm", "plain number"),
        ("masss <= 2", "Did you mean 'mass'"),
    ],
)
def test_constraints_on_columns(constraint, expected):
    table = "t,mass,tip deflection [mm],sealed,sag\n2,5,-4,true,\n1,4,2,false,"
    if isinstance(expected, str):
        with pytest.raises(StoreError, match=expected):
            read(table, **MASS, constraints=[constraint])
    else:
        assert rows_of(read(table, **MASS, constraints=[constraint]))["a", "p", 0]["g"] == expected


def test_dakota_responses_get_their_roles():
    text = "%eval_id interface w t obj_fn nln_ineq_con_1 nln_eq_con_1\n1 NO_ID 1 2 3 -1 0\n2 NO_ID 3 4 1 -1 -2\n"
    incoming = read(text, "dakota.dat")
    [run] = rows_of(incoming).values()
    assert (run["x"], run["g"], bests(incoming)) == ([[1, 2], [3, 4]], [[-1, 0], [-1, 2]], [3])


@pytest.mark.parametrize(
    ("table", "x", "g"),
    [
        ("%eval_id interface w X mass\n1 NO_ID 1 5 3", None, []),
        ("w,X,mass\n1,5,3", None, []),
        ("x,y,mass\n1,5,3", None, []),
        ("x1,E,G,mass\n1,210,80,3", [1], []),
        ("x1,G,mass\n1,80,3", [1], []),
        ("x,g,mass\n1,-2,3", [1], [-2]),
        ("x,load,mass\n[1; 2],5,3", [1, 2], []),
    ],
)
def test_a_letter_among_named_columns_gets_no_role_unasked(table, x, g):
    incoming = read(table, **MASS)
    [run] = rows_of(incoming).values()
    assert (run["x"], run["g"], bests(incoming)) == ([x], [g], [3])


def test_x_beside_f_is_the_design():
    [run] = rows_of(read("x,f,stress\n1,5,3", **ONE)).values()
    assert run["x"] == [[1]]


def test_a_letter_takes_its_role_when_asked():
    table = "w,X,G,mass\n1,5,80,3"
    assert any("--column g=G" in notice for notice in read(table, **MASS).notices)
    [run] = rows_of(read(table, **ONE, columns={"f": "mass", "x": "X", "g": "G"})).values()
    assert (run["x"], run["g"]) == ([[5]], [[80]])


def test_what_the_tables_of_ax_and_dakota_leave_out_is_noted():
    def notes(name, **options):
        return " ".join(read(TABLES / name, **options).notices)

    assert "every row counts as feasible" in notes("ax.csv", **MASS)
    assert "every row counts as feasible" not in notes("ax.csv", **MASS, constraints=["mass <= 9"])
    assert "finite differences" in notes("dakota_tabular.dat")


def test_folders_and_files_name_solvers_and_problems():
    trials = "number,value,state\n0,1,COMPLETE"
    assert list(rows_of(read(zipped({"run1/t.csv": trials, "run2/t.csv": trials})))) == [
        ("Optuna", "results", n) for n in (0, 1)
    ]
    for files, columns in [
        (["g06/tpe/seed1.csv", "g24/cma/seed1.csv"], {"solver": "@folder", "problem": "@parent"}),
        (["g06/tpe_seed1.csv", "g24/cma_seed1.csv"], {"solver": "@file", "problem": "@folder"}),
    ]:
        assert list(rows_of(read(zipped(dict.fromkeys(files, trials)), columns=columns))) == [
            ("tpe", "g06", 1),
            ("cma", "g24", 1),
        ]
    for files in (
        ["g06/tpe/0.csv", "g24/cma/0.csv"],
        ["a_0.csv", "a_1.csv", "b_0.csv", "b_1.csv"],
        ["tpe.csv", "cma.csv"],
        ["s0.1_seed0.csv", "s0.1_seed1.csv", "s0.5_seed0.csv", "s0.5_seed1.csv"],
    ):
        with pytest.raises(StoreError, match="--column solver=@f"):
            read(zipped(dict.fromkeys(files, trials)))


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("out.json", '{"best": 1}', "JSON"),
        ("out.pkl", b"\x80\x04\x95", "a Python pickle"),
        ("out.bin", bytes(range(256)), "a binary file"),
        ("out.dat", "Converged after\nsome time", "there is no column 'f'"),
        ("out.dat", "1 2\n3 4", "has no header"),
        ("out.zip", zipped({"mesh.inp": "*NODE"}), "It holds mesh.inp"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_of_an_unknown_kind_gets_a_message_about_itself(name, content, kind):
    with pytest.raises(StoreError, match=f"{name}.*{kind}") as refusal:
        read(content, name)
    assert not re.search("IOH|COCO", str(refusal.value))


def test_outputs_and_variable_names_are_stored_and_exported(workspace):
    table = "t,mass,stress,note\n2,5.1,180,a\n1,4.0,,b"
    options = ONE | {"columns": {"f": "mass", "x": "t"}, "constraints": ["stress <= 200"]}
    bring_in(workspace, table, "doe", **options)
    outputs = [{"stress": 180, "mass": 5.1}, {"mass": 4}]
    assert workspace.table("doe", "evaluations")["outputs"].tolist() == outputs
    with workspace.connect() as connection:
        assert variable_names(connection, connection.sql("SELECT run_key FROM stored.runs").fetchall()[0][0]) == ["t"]
        for form in ("csv", "parquet", "ioh", "bundle"):
            [run] = rows_of(read(exported_bytes(workspace, "doe", form))).values()
            assert list(map(dict, run["outputs"])) == outputs and set(run["origin"]) == {"imported"}
        assert not bring_in(workspace, table, **options).is_new
        assert bring_in(workspace, table.replace(",a", ",7").replace(",b", ",8"), **options).is_new


def test_a_plain_table_for_other_commands():
    cells = read_cells(source("Round 2\nT [K];yield\nK;%\n300;0,5\n310;high"), ["t", "yield"])
    assert cells.numbers(cells.position("t")).tolist() == [300, 310]
    with pytest.raises(StoreError, match="row 5, column 'yield': 'high' is not a number"):
        cells.numbers(cells.position("Yield"))


def test_a_sheet_of_raw_outputs_gets_f_and_g_from_its_problem(workspace):
    material = {"choices": {"steel": {"density": 8}, "aluminium": {"density": 3}}}
    plate = {"name": "Plate", "manual": True, "variables": {"t": [1, 5], "material": material}}
    plate |= {"minimize": "material.density * t + waste", "constraints": ["stress <= 200", "sound"]}
    with workspace.database.transaction() as connection:
        save_problem(connection, "Plate", plate)
    sheet = "May\nMaterial;t [mm];Stress [MPa];waste;sound\nSteel;1,5;180;1;yes\naluminium;2;260;0;yes\nsteel;1;90;0;no"
    bring_in(workspace, sheet, problem="plate")
    rows = workspace.table("results", "evaluations")
    assert (rows["f"].tolist(), rows["feasible"].tolist()) == ([13, 6, 8], [True, False, False])
    assert (rows["x"][1].tolist(), rows["outputs"][1]) == ([2, 1], {"stress": 260, "waste": 0, "sound": 1})
    with pytest.raises(StoreError, match="row 3, column 'Material': 'Stel' is none of the choices"):
        bring_in(workspace, sheet.replace("Steel", "Stel"), problem="plate")
