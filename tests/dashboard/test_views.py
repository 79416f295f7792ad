import json
import re
from html import unescape

import numpy as np
import plotly.graph_objects as go
import pytest
from support.awkward import HOSTILE, STATES, store_state
from support.histories import hitting, run, store

from optarena.dashboard import figure, report
from optarena.dashboard.cli import main
from optarena.dashboard.figures.style import Look
from optarena.dashboard.views.blocks import problem_pages
from optarena.dashboard.views.catalogue import VIEWS
from optarena.dashboard.views.scripting import scene_of
from optarena.dashboard.views.verdict import verdict
from optarena.store import StoreError, Workspace
from optarena.store.codes import StopReason
from optarena.store.measures.comparison import compare
from optarena.store.measures.tables import MEASURED
from optarena.store.queries.notes import save_note

FIGURE = re.compile(r'<script type="application/json">(.*?)</script>')


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("views"))
    with workspace.connect():
        for state in STATES:
            store_state(workspace, state)
        yield workspace


@pytest.fixture
def short_report(monkeypatch):
    monkeypatch.setattr(report, "get_plotlyjs", str)
    monkeypatch.setattr(report.markup, "DOWNLOADS", {})


@pytest.mark.parametrize(
    ("state", "label", "words"),
    [
        ("one run", "One solver", "a came within 1% of the optimum in 1 of 1 run, after a median of 5 evaluations."),
        ("one seed", "Not enough runs", "a is ahead so far"),
        ("all ties", "All runs tie", "a, b and c are level"),
        ("nothing feasible", "Nothing feasible", "No run has found a feasible point."),
        ("no evaluations", "Nothing feasible", "Failed, and counted as far as they got: 1 run of a."),
        ("unfinished", "Provisional", "Skipped, and counted as misses across problems: 1 run of a."),
        ("imported", "Clear lead", "Budgets differ on maximised (20 to 41)."),
    ],
)
def test_every_view_of_an_awkward_study_makes_sense(awkward, short_report, state, label, words):
    html = report.report_html(scene_of(state, awkward, {}))
    shown = unescape(re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", html, flags=re.DOTALL))
    assert label in shown
    assert words in shown
    assert not re.findall(r"\b(?:nan|inf|None|NaT)\b|<NA>", shown, re.IGNORECASE)
    assert not re.findall(r"\b(?:nan|inf)\b", " ".join(FIGURE.findall(html)))


def test_users_text_stays_text_in_the_report_and_its_figures_are_valid(awkward, short_report):
    save_note(awkward, "study", "hostile", "<img src=x onerror=alert(1)>", 0)
    html = report.report_html(scene_of("hostile", awkward, {}))
    assert "<script>window" not in html
    assert "<img" not in html
    assert all(name in unescape(html) for name in [*HOSTILE, "<img src=x"])
    figures = [json.loads(text) for text in FIGURE.findall(html)]
    names = {name for view in VIEWS.values() for name in view.figures} - {"by-class", "ecdf-by-class"}
    assert set(re.findall(r'data-filename="(.*?)"', html)) == names
    figures += [figure("hostile", "convergence", awkward, seeds=True, error=False, log_x=True).to_dict()]
    for drawn in {each["layout"]["title"]["text"][:12]: each for each in figures}.values():
        go.Figure(drawn)  # raises on a property that plotly does not have
        assert not any(re.search(r"<script|\$|%\{", trace.get("name", "")) for trace in drawn["data"])


def test_a_script_gets_a_figure_by_its_name(awkward):
    drawn = figure("one seed", "r-profile", awkward.folder, beta=1, dark=True)
    assert [(trace["name"], trace["x"][1]) for trace in drawn.data] == [("a", 1), ("b", 1.8)]
    assert drawn.update_layout(title_text="Mine").layout.paper_bgcolor == Look(dark=True).paper
    with pytest.raises(StoreError, match="one beta"):
        figure("one seed", "r-profile", awkward, beta=[0.2, 0.8])
    for name, message in [("profil", "choose from convergence"), ("by-class", "needs more")]:
        with pytest.raises(StoreError, match=message):
            figure("one seed", name, awkward)


def test_many_problems_are_paged_by_class_and_dimension(awkward):
    facts = {
        f"{kind}-{n}-{d}": {"dimension": d, "document": json.dumps({"function_class": kind, "error": "absolute"})}
        for kind in ("separable", "multimodal") for n in range(10) for d in (10, 2)
    }  # fmt: skip
    name = store(awkward, [hitting("a", 3, problem, budget=4) for problem in facts], "suite", facts)
    pages = problem_pages(compare(awkward.connect, name))
    assert list(pages)[1:3] == ["separable, d = 2: separable-9-2", "separable, d = 10: separable-0-10 and 8 more"]
    assert sorted(problem for page in pages.values() for problem in page) == sorted(facts)
    assert len(figure(name, "ecdf-by-class", awkward).layout.annotations) == 4
    assert "within 0.01 of the optimum" in verdict(compare(awkward.connect, name)).headline


def race(costs_of_a, costs_of_b):
    pairs = {"a": costs_of_a, "b": costs_of_b}
    return [hitting(solver, cost, seed=seed) for solver, costs in pairs.items() for seed, cost in enumerate(costs)]


@pytest.mark.parametrize(
    ("a", "b", "label", "words"),
    [
        (
            [5] * 8,
            [9] * 7 + [None],
            "Clear lead",
            "a needs fewer evaluations than b (7 to 0 in evaluations, p = 0.016)",
        ),
        ([9] * 6 + [None], [None] * 7, "Clear lead", "a reaches the target more often than b (6 to 0 in successes"),
        (
            [5, 9] * 6,
            [8, 7] * 6,
            "Too close to call",
            "A lead of a over b may be chance (6 to 6 in evaluations, p = 1)",
        ),
        ([20] * 12, [5] * 11 + [None], "It depends", "b needs fewer evaluations than a, where both succeed."),
        ([5] * 5, [None] * 5, "Not enough runs", "About 5 more seeds may decide it. Add them in one go"),
    ],
)
def test_the_verdict_says_how_sure_it_is(awkward, a, b, label, words):
    answer = verdict(compare(awkward.connect, store(awkward, race(a, b), words)))
    assert answer.headline.startswith("a leads" if answer.clear else "a is ahead so far")
    assert answer.label == label
    assert words in f"{answer.here} {answer.remedy}"


def test_studies_with_other_budgets_or_cost_models_get_a_warning_that_a_cutoff_lifts(awkward):
    studies = [store(awkward, [hitting("a", 5)], "short")]
    studies += [store(awkward, [hitting("b", 5, budget=90, cost_model="objective")], "long")]
    for cutoff, expected in [(None, ["Budgets", "Cost"]), (50, ["Cost"])]:
        warnings = verdict(compare(awkward.connect, studies, cutoff=cutoff)).warnings
        assert [warning.split()[0] for warning in warnings] == expected


def test_mixed_libraries_failures_and_continued_runs_are_pointed_out(awkward):
    versions = [{"optuna": "4.0", "scipy": "1.0"}, {"libraries": "optuna 5.1, torch 2.0", "scipy": "2.0"}]
    runs = [
        run(solver, [np.nan, 1], seed=seed, provenance=json.dumps(facts), repeatable=solver == "a")
        for solver, own in {"a": versions, "b": [versions[0], {"optuna": "5.1"}]}.items()
        for seed, facts in enumerate(own)
    ]
    answer = verdict(compare(awkward.connect, store(awkward, runs, "mixed")))
    mixed, continued = answer.warnings
    assert mixed == "The runs of a mix library versions: optuna 4.0; optuna 5.1."
    assert re.fullmatch("Not repeatable from the seed.*: 2 runs of b.", continued)
    assert answer.remarks == ["4 of 8 evaluations failed, on p. They count as spent."]
    assert awkward.table("mixed", "summary")["failures"].tolist() == [2, 2]


def test_a_study_that_has_not_begun_has_tables_but_no_report(awkward, capsys, tmp_path):
    name = store(awkward, [run("a", [], state="cancelled"), run("b", [], state="cancelled")], "idle")
    comparison = compare(awkward.connect, name)
    sizes = {table: len(measure(comparison)) for table, measure in MEASURED.items()}
    assert {table for table, size in sizes.items() if size} == {"summary", "counts", "feasibility"}
    assert main(["report", name, "-o", str(tmp_path / "r.html"), "--workspace", str(awkward.folder)]) == 2
    assert "nothing to report" in capsys.readouterr().err


def test_the_command_line_passes_its_flags_on(awkward, capsys):
    command = ["table", "one seed", "r-profile", "--workspace", str(awkward.folder), "--format", "json"]
    assert main([*command, "--beta", "1", "--strict", "--cutoff", "7", "--target", "5%"]) == 0
    assert [(row["t"], row["R"]) for row in json.loads(capsys.readouterr().out)] == [(5, 1), (None, None)]
    assert main([*command, "--beta", "2"]) == 2
    assert "beta must be a number from 0 to 1" in capsys.readouterr().err


def test_runs_that_a_rule_stopped_at_the_optimum_are_pointed_out(workspace):
    study = store(workspace, [hitting("a", 5, reason=StopReason.NEAR_F), hitting("b", 9, reason=StopReason.BUDGET)])
    assert "Stopped near the optimum: 1 run." in " ".join(verdict(compare(workspace.connect, study)).remarks)
