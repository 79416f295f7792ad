"""Pages run without a browser."""

import sys
from contextlib import contextmanager

from streamlit.testing.v1 import AppTest
from support.studies import IdlePool

from optarena.dashboard.server.deployment import Deployment, deploy


@contextmanager
def deployed(workspace):
    """Gives a function that opens a page of this workspace. Launched runs are queued, and no worker starts."""
    main = sys.modules["__main__"]  # which AppTest replaces
    deploy(Deployment(IdlePool(workspace)))
    try:
        yield _visit
    finally:
        deploy(None)
        sys.modules["__main__"] = main


def _visit(module, **parameters):
    app = AppTest.from_string(
        f"from optarena.dashboard.pages.{module} import show\nshow()",
        default_timeout=120,
    )
    app.query_params.update(parameters)
    return ran(app)


def ran(target):
    app = target.run()
    assert not app.exception
    return app


def labelled(elements, label):
    return next(element for element in elements if element.label == label)
