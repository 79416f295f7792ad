import pytest

from optarena.solvers.papers.designs import design_table
from optarena.solvers.papers.outcomes import MEASURES, preset
from optarena.solvers.papers.published import PAPERS, Printed, read_paper
from optarena.solvers.papers.published_r import published_r_terms
from optarena.solvers.papers.rule import MIN_RUNS, Reproduction

EXPERIMENTS = {experiment.preset: experiment for paper in PAPERS for experiment in read_paper(paper).experiments}
ONLY_QUOTED = {"CCC", "M-4", "superEGO 1", "Sasena's EI"}


@pytest.mark.parametrize(
    ("text", "value", "rounding", "deviation", "missed"),
    [
        ("0.0500", 0.05, 5e-5, None, False),
        ("-0.096 (0.000)", -0.096, 5e-4, 5e-4, False),
        ("3.17E6 (0.21E6)", 3.17e6, 5e3, 2.15e5, False),
        (">60", 60, 0.5, None, True),
    ],
)
def test_printed_digits_give_the_rounding(text, value, rounding, deviation, missed):
    assert Printed.read(text) == Printed(text, value, pytest.approx(rounding), pytest.approx(deviation), missed)


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_figures_and_remarks_name_what_the_preset_runs(name):
    experiment, cells = EXPERIMENTS[name], preset(name).cells
    figures = experiment.figures
    assert {figure.problem for figure in figures} <= {cell.problem for cell in cells}
    assert {figure.solver for figure in figures} <= {cell.solver for cell in cells} | ONLY_QUOTED
    assert {figure.measure for figure in figures} <= set(MEASURES)
    assert all(cell.spec.problem.sign == 1 and cell.spec.problem.best_known is not None for cell in cells)
    assert not preset(name).warnings()
    for remark in experiment.remarks:
        covered = list(filter(remark.covers, figures))
        assert Reproduction(remark.on) and covered
        assert set(remark.problems) <= {figure.problem for figure in covered}
        assert set(remark.solvers) <= {figure.solver for figure in covered}


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_a_quick_form_shares_all_its_runs_with_the_full_one(name):
    full, quick = preset(name), preset(EXPERIMENTS[name].quick_preset)
    runs = [{(cell.problem, cell.solver, cell.spec.fingerprint()) for cell in study.cells} for study in (quick, full)]
    assert runs[0] <= runs[1]
    assert set(quick.seeds) < set(full.seeds) and len(quick.seeds) >= MIN_RUNS


def test_claims_name_what_their_preset_runs():
    for claim in (claim for paper in PAPERS for claim in read_paper(paper).claims if claim.preset):
        assert {*claim.solvers, *claim.ahead_of} <= {cell.solver for cell in preset(claim.preset).cells}


def test_presets_have_the_limits_that_the_papers_tabulate():
    def rules(name, problem):
        found = next(cell.spec.rules for cell in preset(name).cells if cell.problem == problem)
        return found.design_size, found.iterations, found.budget

    assert rules("qian-2020", "g19") == (150, 100, 1150)
    assert rules("qian-2020", "tmf") == (30, 30, 330)
    assert rules("habib-2016", "hs100") == (76, None, 775)
    assert rules("wang-kso-his", "f16") == (40, None, 340)


def test_r_from_the_published_figures_has_its_worked_values():
    terms = published_r_terms(read_paper("parnianifard-2020")).set_index(["problem", "solver"])
    assert terms.groupby("problem", sort=False).size().tolist() == [6, 6, 6, 4]
    ratios = terms[["t_ratio", "l_ratio"]]
    assert ratios.loc[("spring", "cpso"), :].tolist() == pytest.approx([5460 / 571, 0.012675 / 0.011172])
    assert ratios.loc[("welded-beam", "scgo alpha=0.8"), :].tolist() == pytest.approx([695 / 628, 1.757868 / 1.730499])


def test_qians_table_3_agrees_with_its_text():
    """Section 4.5 names the problems on which PC-EGO has the better mean. The scan's columns had to be realigned."""
    figures = [figure for figure in EXPERIMENTS["qian-2020-short"].figures if figure.statistic == "mean"]
    means = {(figure.problem, figure.solver): figure.printed.value for figure in figures}
    assert all(means[name, "pc-ego"] < means[name, "fsrbf"] for name in ("pvd", "hesse", "g04", "g09"))
    assert all(means[name, "pc-ego"] > means[name, "fsrbf"] for name in ("g08", "g05mod", "g07"))


def designs(paper):
    return design_table(read_paper(paper)).set_index(["problem", "method"])


def test_designs_are_told_apart_from_their_rounding():
    table = designs("parnianifard-2020")
    record = table.loc["spring", "SCGO"]
    assert (record["standing"], record["finding"]) == ("infeasible", "breaks its shear limit by 7.6%")
    assert record["error"] == pytest.approx(-0.118, abs=5e-4)
    assert table.loc[("spring", "GSA"), "standing"] == "feasible but for rounding"
    assert table.loc[("spring", "GWO"), "standing"] == "feasible"


def test_a_variable_that_the_table_leaves_out_is_solved_from_the_cost():
    table = designs("parnianifard-2020")
    bar = 0.04811 * 9.0 * 0.20999
    expected = (1.757868 - 14 * bar) / (1.10471 * 0.20354**2 + bar)
    assert float(table.loc[("welded-beam", "SCGO alpha=0.8"), "x"].split(",")[1]) == pytest.approx(expected)
    assert table.loc[("pressure-vessel-discrete", "WOA"), "standing"] == "feasible"
    assert "between steps" in table.loc[("pressure-vessel-discrete", "GWO"), "finding"]


def test_a_value_that_its_design_does_not_give_is_reported():
    table = designs("kazemi-2011")
    assert list(table.index[table["finding"].str.contains("its variables give 0.012887")]) == [("spring", "IHS")]
    assert not designs("habib-2016")["finding"].str.contains("its variables give").any()
