"""What the report's templates call to turn tables and figures into text."""

from typing import Any
from urllib.parse import quote

import plotly.graph_objects as go
from markupsafe import Markup

from optarena.dashboard.figures.formats import cells, numeric_columns
from optarena.dashboard.figures.formatted_table import DOWNLOADS
from optarena.dashboard.views.blocks import Table

_MOST_ROWS = 1000


def files_of(table: Table) -> list[tuple[str, str, str]]:
    """The label, file ending and percent-encoded contents of each download."""
    return [(label, ending, quote(table.formatted.download(form), ",")) for label, (form, ending) in DOWNLOADS.items()]


def script_json(figure: go.Figure) -> Markup:
    """JSON that cannot end the script element that holds it."""
    return Markup(figure.to_json().replace("<", "\\u003c"))


def written(table: Table) -> dict[str, Any]:
    """`columns` as (heading, is numeric), and the first `rows`, with each cell as (text, is best, mark)."""
    rows, writers = table.formatted.shown.head(_MOST_ROWS), table.formatted.writers
    return {
        "columns": list(zip(table.formatted.titles.values(), numeric_columns(rows), strict=True)),
        "rows": [[(cell.text, cell.is_best, cell.mark) for cell in row] for row in cells(rows, writers)],
    }


HELPERS = {
    "files_of": files_of,
    "script_json": script_json,
    "written": written,
    "kind_of": lambda block: type(block).__name__,
}
