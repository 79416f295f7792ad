"""A comparison as one HTML file, which needs no server and no network."""

from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version

from plotly.offline import get_plotlyjs

from optarena.dashboard.figures.style import FONT, Look
from optarena.dashboard.report.markup import HELPERS
from optarena.dashboard.views.blocks import Scene
from optarena.dashboard.views.catalogue import VIEWS
from optarena.dashboard.views.phrases import scope
from optarena.dashboard.views.templating import TEMPLATES
from optarena.dashboard.views.verdict import verdict
from optarena.store import StoreError
from optarena.store.queries.notes import read_note
from optarena.store.text import listed


def report_html(scene: Scene) -> str:
    """Write every view of a scene, in the light theme."""
    workspace, comparison = scene.workspace, scene.comparison
    if comparison.outcomes.empty:
        raise StoreError("none of these runs has a result yet, so there is nothing to report")
    studies, look = comparison.records.studies, Look(solvers=comparison.all_solvers)
    return TEMPLATES.get_template("report.html").render(
        HELPERS,
        title=listed(studies),
        scope=scope(comparison, target=True),
        version=version("optarena"),
        made=datetime.now(UTC),
        look=look,
        font=FONT,
        settings=comparison.settings,
        verdict=verdict(comparison),
        notes={study: note for study in studies if (note := read_note(workspace, "study", study).text)},
        views=VIEWS,
        scene=replace(scene, look=look),
        plotly=get_plotlyjs(),
    )
