import pytest
from support.pages import deployed, labelled, ran

from optarena.solvers.execution.manual.stored import read_experiment


@pytest.mark.parametrize(("water", "told", "pending"), [(0.4, 2, 4), (0.9, 0, 0)])
def test_a_new_study_takes_its_sheet_before_it_suggests_designs(workspace, water, told, pending):
    with deployed(workspace) as visit:
        app = visit("ask_and_tell")
        labelled(app.text_input, "Name").set_value("mix")
        labelled(app.text_area, "Variables").set_value("water = 0.3 to 0.6")
        labelled(app.text_input, "Objective").set_value("cost")
        app.file_uploader[0].set_value(("old.csv", f"water,cost\n0.5,3\n{water},2\n".encode(), "text/csv"))
        ran(labelled(app.button, "Start the study").click())
        assert not read_experiment(workspace, "mix").trials
        for button in (button for button in app.button if button.label == "Save these changes"):
            ran(button.click())
    experiment = read_experiment(workspace, "mix")
    assert (len(experiment.evaluated), len(experiment.pending)) == (told, pending)
    assert any("must be at most" in error.value for error in app.markdown) == (not told)
