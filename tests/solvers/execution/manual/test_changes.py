"""Nothing changes unseen: what a sheet is taken to mean, the questions, the history, and undoing."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from optarena.solvers import InputError, Optimizer, Problem

OLD = "t,y\n30,40\n50,518\n70,60\n"
LIMITED = {"constraints": ["v <= 10"]}


def test_a_preview_lists_what_telling_lists_and_stores_nothing(lab):
    assert "Trial 2 (row 3), new result: t = 50, y = 518" in lab.tell(OLD, "--preview")
    assert lab.workspace.studies().empty
    lab.tell(OLD)
    preview, told = (lab.tell("trial,t,y\n2,55,51.8\n", *flags).splitlines() for flags in (["--preview"], []))
    assert preview[0] == "Trial 2 (row 2), corrected: t = 50, y = 518 → t = 55, y = 51.8"
    assert preview[:-1] == told[:-1] and lab.trials("t", "y")[1] == (55, 51.8)


def test_a_design_and_its_result_are_corrected_together_however_far(lab):
    lab.tell(OLD)
    lab.tell("trial,t,y\n1,95,41\n")
    assert lab.trials("t", "y") == [(95, 41), (50, 518), (70, 60)]


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize(("flag", "values"), [("--correct", [40, 51.8, 60]), ("--add", [40, 518, 60, 51.8])])
def test_old_results_that_come_again_with_one_changed_need_a_word(lab, noisy, flag, values):
    lab.define(noisy=noisy).tell(OLD)
    message = lab.refuse(again := OLD.replace("518", "51.8"))
    assert "row 3: it has y = 51.8, and trial 2, with the same design, has y = 518" in message
    assert "--correct" in message and "--add" in message
    lab.tell(again, flag)
    assert [y for (y,) in lab.trials("y")] == values
    assert "0 new results, 3 already known" in lab.tell(again)


def test_the_replicate_that_is_corrected_is_the_one_that_the_sheet_no_longer_has(lab):
    lab.define(noisy=True).tell("t,y\n50,52\n50,518\n50,49\n")
    lab.tell("t,y\n50,51.8\n50,49\n50,52\n", "--correct")
    assert lab.trials("y") == [(52,), (51.8,), (49,)]


def test_so_does_one_whose_design_was_corrected(lab):
    lab.tell(OLD)
    again = OLD.replace("50,", "55,")
    assert "trial 2, with the same result, has t = 50" in lab.refuse(again)
    lab.tell(again, "--correct")
    assert lab.trials("t") == [(30,), (55,), (70,)]


def test_a_further_replicate_needs_no_word_where_results_vary_or_the_sheet_has_grown(lab):
    lab.tell(OLD)
    assert "1 of them for a design told before, 3 already known" in lab.tell(f"{OLD}50,500\n")
    lab.refuse("t,y\n30,41\n")
    lab.define(noisy=True).tell("t,y\n30,41\n")
    assert lab.trials("t", "y")[3:] == [(50, 500), (30, 41)]


@pytest.mark.parametrize("is_numbered", [True, False])
@pytest.mark.parametrize("correction", ["51.8", "failed", "abandoned"])
def test_an_older_copy_of_a_sheet_does_not_undo_a_correction(lab, monkeypatch, is_numbered, correction):
    asked = lab.ask("-n", 3)
    lab.tell(asked.assign(y=[40, 518, None]))
    monkeypatch.setenv("OPTARENA_USER", "Ada")
    lab.tell(f"trial,y\n2,{correction}\n")
    corrected, older = lab.trials("y", "state")[1], asked.assign(y=[40, 518, 60]).iloc[:, int(not is_numbered) :]
    message = lab.refuse(older)
    assert "older copy" in message and "row 3" in message and "changed by Ada" in message
    lab.tell(older, "--keep-corrections")
    assert lab.trials("y", "state")[1:] == [corrected, (60, "completed")]
    lab.tell(older, "--revert")
    assert lab.trials("y") == [(40,), (518,), (60,)]


def test_an_older_copy_still_gives_the_outputs_that_are_new(lab):
    lab.define(**LIMITED).tell("t,y,v\n50,518,\n")
    lab.tell("trial,t,y\n1,52,51.8\n")
    lab.tell("trial,t,y,v\n1,50,518,7\n", "--keep-corrections")
    assert lab.trials("t", "y", "v") == [(52, 51.8, 7)]


@pytest.mark.parametrize("results", [[1, 2, 3], [1, None, None]])
def test_the_sheet_of_another_study_does_not_replace_the_pending_designs(lab, results):
    asked = lab.ask("-n", 3)
    other = asked.assign(t=20 + (asked["t"] + 10) % 80, y=results)
    assert "another study" in lab.refuse(other)
    lab.tell(other, "--add")
    assert lab.ask().equals(asked) and lab.result.design["t"] == other["t"][other["y"].idxmax()]


def test_unless_its_designs_were_tried_in_their_place_or_only_one_differs(lab):
    asked = lab.ask("-n", 5)
    moved = asked.assign(t=20 + (asked["t"] + 10) % 80, y=1)
    lab.tell(moved[:2], "--correct")
    lab.tell(asked.assign(t=[*asked["t"][:4], moved["t"][4]], y=2)[2:])
    assert [t for (t,) in lab.trials("t")] == [*moved["t"][:2], *asked["t"][2:4], moved["t"][4]]


@pytest.mark.parametrize("pending", [0, 2])
@pytest.mark.parametrize("labels", [(1, 2, 3), (0, 1, 2), (101, 102, 103), ("A1", "A2", "B1"), (1, 2, 1)], ids=str)
def test_old_results_may_have_a_trial_column_of_their_own(lab, pending, labels):
    designs = [20.5, 21.5, 22.5]
    asked = lab.ask("-n", pending) if pending else []
    sheet = "Trial,t,y\n" + "".join(f"{label},{t},{t * 2}\n" for label, t in zip(labels, designs, strict=True))
    lab.tell(sheet)
    assert lab.trials("t", "y")[pending:] == [(t, t * 2) for t in designs] and len(lab.optimizer.pending) == len(asked)
    assert "0 new results, 3 already known" in lab.tell(sheet)


def test_designs_under_other_headers_are_not_taken_for_those_of_the_trials(lab):
    lab.define(variables={"t": [20, 100], "c": [0, 1]}).ask("-n", 2)
    assert "--column t=HEADER" in lab.refuse("Trial,Oven,Share,y\n1,30,0.1,5\n2,70,0.2,6\n")
    printed = lab.tell("Trial,humidity,y\n1,45,5\n2,50,6\n")
    assert "2 new results. 0 pending" in printed and "no column for t and c" in printed


def test_such_a_sheet_may_grow_past_the_numbers_of_pending_trials(lab):
    sheet = "Trial,t,y\n1,21,1\n2,22,2\n3,23,3\n4,24,4\n"
    lab.tell(sheet)
    asked = lab.ask("-n", 2)
    lab.tell(f"{sheet}5,20.1,5\n6,20.2,6\n7,20.3,7\n")
    assert lab.ask().equals(asked) and lab.result.cost == 7


def test_each_trial_has_its_history_and_saves_are_undone_in_turn(lab, monkeypatch):
    asked = lab.ask("-n", 2)
    for author, sheet in {"Ada": "trial,t,y\n1,,518\n,99,7\n", "Bo": "trial,y\n1,51.8\n"}.items():
        monkeypatch.setenv("OPTARENA_USER", author)
        lab.tell(sheet)
    assert "Undo save 2 first" in lab.run("undo", "lab", 1, status=2)
    assert "y = 51.8 → y = 518" in lab.run("undo", "lab")
    assert lab.trials("y", "author")[0] == (518, "Ada") and lab.table("table", "lab", "runs")["best_f"][0] == 518
    lab.run("undo", "lab")
    assert lab.ask().equals(asked) and lab.result.cost == 0
    assert "no save to undo" in lab.run("undo", "lab", status=2)
    history = lab.table("trials", "lab", "--history").query("trial == 1").astype(object).fillna("")
    assert history[["change", "old", "new", "author"]].values.tolist()[1:] == [
        ["new result", "pending", "y = 518", "Ada"],
        ["corrected", "y = 518", "y = 51.8", "Bo"],
        ["undoes save 2", "y = 51.8", "y = 518", "Bo"],
        ["undoes save 1", "y = 518", "pending", "Bo"],
    ]
    lab.tell("trial,t,y\n1,,518\n,99,7\n")  # what was undone raises no question
    assert lab.trials("y") == [(518,), (None,), (7,)]


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_program_undoes_any_save_whose_trials_have_not_changed_since(workspace, is_stored):
    optimizer = Optimizer(Problem("mix", [(0, 1)]), "random", workspace=workspace if is_stored else None)
    optimizer.tell([0.25], 1)
    optimizer.tell([0.5], 2)
    optimizer.abandon([0.5])
    optimizer.undo(1)
    optimizer.undo()
    assert optimizer.result.history["f"].tolist() == [2] and optimizer.changes["save"].tolist() == [1, 2, 3, 4, 5]
    with pytest.raises(InputError, match="no save 1 that can be undone"):
        optimizer.undo(1)


def test_two_who_save_other_outputs_of_one_trial_at_once_both_keep_them(lab):
    [t] = lab.define(**LIMITED).ask()["t"]
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda outputs: lab.optimizer.tell([t], outputs=outputs), [{"y": 5}, {"v": 6}]))
    assert lab.trials("y", "v") == [(5, 6)]


@pytest.mark.parametrize(
    "again", ["t,y,v\n30,40,1\n50,51.8,2\n", "t,y,ph,v\n30,40,7,\n50,51.8,7,\n", "trial,t,y\n1,30,40\n,50,51.8\n"]
)
def test_a_sheet_that_gains_outputs_or_numbers_is_still_known_again(lab, again):
    lab.define(**LIMITED, noisy=True).tell("t,y\n30,40\n50,518\n")
    assert "trial 2, with the same design, has y = 518" in lab.refuse(again)


@pytest.mark.parametrize("results", [[99, 98], [None, None]])
@pytest.mark.parametrize("more", ["5,21,5\n", "5,21,5\n6,22,6\n"])
def test_a_sheet_whose_own_numbers_became_ours_does_not_grow_over_suggestions(lab, results, more):
    lab.tell(sheet := "Trial,t,y\n1,25,1\n2,26,2\n3,27,3\n4,28,4\n")
    lab.tell((asked := lab.ask("-n", 2)).assign(y=results))
    assert "another study" in lab.refuse(sheet + more)
    lab.tell(sheet + more, "--add")
    assert [t for (t,) in lab.trials("t")[4:7]] == pytest.approx([*asked["t"], 21])


def test_a_flag_that_answers_one_question_corrects_no_other_row(lab):
    lab.define(noisy=True).tell("t,y\n30,90\n")
    moved = 20 + (lab.ask("-n", 2)["t"] + 10) % 80
    lab.tell(f"trial,t,y\n2,{moved[0]},5\n3,{moved[1]},6\n,30,70\n", "--correct")
    assert lab.trials("y") == [(90,), (5,), (6,), (70,)]
    lab.tell("t,y\n30,71\n30,90\n", "--correct")
    lab.tell(f"t,y\n{moved[0]},5.5\n", "--correct")
    assert lab.trials("y") == [(90,), (5.5,), (6,), (71,)]


def test_a_replicate_with_the_same_result_counts_when_it_is_said_to_be_one(lab):
    lab.define(noisy=True).tell("t,y\n30,100\n30,40\n")
    assert "1 already known" in lab.tell("t,y\n30,100\n")
    lab.tell("t,y\n30,100\n", "--replicates")
    assert (lab.result.fun, lab.result.replicates) == (80, 3)


def test_a_sheet_that_was_saved_with_fewer_digits_adds_nothing(lab):
    lab.tell("t,y\n33.3333333333333,5\n66.6666666666667,6\n")
    assert "0 new results, 2 already known" in lab.tell("t,y\n33.3333333,5\n66.6666667,6\n")


def test_results_that_were_told_as_f_and_as_outputs_do_not_fill_each_other_in(lab):
    lab.define(**LIMITED, noisy=True).tell("t,y,v\n30,5,1\n")
    lab.optimizer.tell([[30], [40]], [7, 518], [[-1], [-1]])
    lab.tell("trial,y\n3,51.8\n")
    assert lab.trials("objective", "feasible") == [(5, True), (7, True), (51.8, None)]


def test_a_late_output_that_fails_keeps_the_earlier_ones(lab):
    lab.define(**LIMITED).tell("t,y\n30,50\n")
    lab.tell("trial,v\n1,#DIV/0!\n")
    assert lab.trials("y", "state") == [(50, "failed")]
    lab.tell("trial,v\n1,2\n")
    assert lab.result.fun == 50


def test_a_late_output_does_not_mend_another_that_failed(lab):
    lab.define(**LIMITED).tell("t,v\n30,failed\n")
    lab.tell("trial,y\n1,50\n")
    assert lab.trials("y", "v", "state") == [(50, None, "failed")]
    assert lab.workspace.table("lab", "evaluations")["outputs"].tolist() == [{"y": 50}]


def test_a_growing_log_does_not_overwrite_a_result_that_came_between(lab):
    lab.tell(sheet := "Trial,t,y\n1,30,5\n2,40,6\n3,50,7\n")
    lab.tell("t,y\n90,99\n")
    assert "trial 4 has t = 90" in lab.refuse(f"{sheet}4,70,9\n")
    lab.tell(f"{sheet}4,70,9\n", "--add")
    assert lab.trials("t", "y")[3:] == [(90, 99), (70, 9)]


def test_a_design_and_its_result_are_corrected_in_the_sheet_of_their_round(lab):
    lab.tell(sheet := lab.ask("-n", 3).assign(y=[1, 518, 3]))
    sheet.loc[1, ["t", "y"]] = 60, 52
    assert "1 corrected, 2 already known" in lab.tell(sheet) and lab.trials("t", "y")[1] == (60, 52)


def test_small_values_on_a_logarithmic_scale_are_different_designs(lab):
    lab.define(variables={"t": {"bounds": [1e-14, 0.1], "log": True}}, noisy=True).tell("t,y\n1e-14,1\n0.1,2\n")
    lab.tell("t,y\n1e-13,7\n")
    lab.tell("trial,t,y\n1,5e-14,1\n")
    assert lab.trials("t", "y") == [(5e-14, 1), (0.1, 2), (1e-13, 7)] and lab.result.fun == 7


@pytest.mark.parametrize("correction", ["1,,abandoned", "1,45,51.8", "1,45,518"])
@pytest.mark.parametrize("columns", [["t", "y"], ["trial", "t", "y"]], ids=str)
def test_an_older_copy_is_known_with_fewer_digits_too(lab, correction, columns):
    lab.tell(sheet := lab.ask("-n", 2).assign(y=[518, 6]))
    assert "2 already known" in lab.tell(older := sheet.round(2)[columns])
    lab.tell(f"trial,t,y\n{correction}\n")
    assert "older copy" in lab.refuse(older)


def test_a_new_correction_is_taken_while_an_earlier_one_is_kept(lab):
    lab.tell(OLD)
    lab.tell("trial,y\n2,51.8\n")
    lab.tell(OLD.replace("30,40", "30,41"), "--correct", "--keep-corrections")
    assert lab.trials("y") == [(41,), (51.8,), (60,)]


def test_add_keeps_the_stored_result_of_a_numbered_trial(lab):
    lab.tell((asked := lab.ask("-n", 2)).assign(y=[1, 2]))
    lab.tell(asked.assign(y=[3, 4]), "--add")
    assert (lab.result.fun, lab.result.replicates) == (3, 2)


@pytest.mark.parametrize(
    ("again", "corrected"),
    [
        ("run,t,y,v\n1,40,6,2\n2,30,518,1\n3,50,7,3\n", [(30, 518), (40, 6), (50, 7)]),
        ("run,t,y,v\n1,30,51.8,1\n2,40,0.6,2\n3,50,0.7,3\n", [(30, 51.8), (40, 0.6), (50, 0.7)]),
        ("run,t,y,v\n1,33,51.8,1\n2,40,6,2\n3,50,7,3\n", [(33, 51.8), (40, 6), (50, 7)]),
    ],
)
def test_a_sheet_is_known_again_when_it_is_sorted_rescaled_or_has_one_row_replaced(lab, again, corrected):
    lab.define(**LIMITED, noisy=True).tell("run,t,y,v\n1,30,518,1\n2,40,6,2\n3,50,7,3\n")
    assert "a correction, or a further result" in lab.refuse(again)
    lab.tell(again, "--correct")
    assert lab.trials("t", "y") == corrected


def test_a_correction_of_one_of_several_replicates_needs_its_number(lab):
    lab.define(noisy=True).tell("t,y\n30,50\n30,518\n30,52\n")
    assert "trials 1, 2 and 3 have this design" in lab.refuse("t,y\n30,51.8\n", "--correct")
