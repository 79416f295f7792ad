"""Links that the first release wrote still open their view. A page drops a parameter that it refuses."""

from urllib.parse import parse_qsl

import pytest
from support.pages import deployed
from support.studies import complete

from optarena.dashboard.widgets.navigation import PAGES
from optarena.store import Workspace

LINKS = [
    "studies?study=trial",
    "compare?study=trial&solver=random&problem=g24&target=0.05&cutoff=10*d&tolerance=0.001&ended=1",
    "compare?study=trial&y=value&axis=nfe&log=0&logx=1&bands=0&seeds=1",
    "compare?study=trial&view=counts&count=ncc",
    "compare?study=trial&view=feasibility",
    "compare?study=trial&view=r-profile&beta=0.3&strict=1&on=g04",
    "compare?study=trial&view=results&y=value&log=0",
    "compare?study=trial&view=profiles",
    "compare?study=trial&view=groups",
    "compare?study=trial&view=time&takes=2.0&unit=min&parallel=4",
    "compare?study=trial&view=statistics&measure=cost&test=rank-sum&reference=random",
    "compare?study=trial&view=runs",
    "run?study=trial&run={run}&view=search&across=x2&up=x3&zoom=3&refit=1",
    "run?study=trial&run={run}&view=evaluations&outcome=infeasible",
    "run?study=trial&run={run}&view=settings",
    "what-if?study=swept&result=cost&target=0.05",
    "problems?problem=g04&across=x2&up=x3&zoom=3",
    "problems?problem=g24&view=feasibility&samples=2000000",
    "problems?problem=g24&view=check&design=1,2&tolerance=0.01",
    "papers?paper=qian-2020",
    "exchange?study=trial",
]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("links"))
    complete(workspace, problems=["g24", "g04"], solvers=["gwo", "random"], budget=40)
    complete(workspace, name="swept", problems=["g24"], sweep={"vary": "budget", "values": [30]})
    return workspace


@pytest.mark.parametrize("link", LINKS)
def test_a_link_restores_its_view(workspace, link):
    address, query = link.format(run=workspace.table("trial", "runs")["run"].iloc[-1]).split("?")
    parameters = dict(parse_qsl(query))
    assert address in PAGES
    with deployed(workspace) as visit:
        app = visit(address.replace("-", "_"), **parameters)
    assert [toast.value for toast in app.toast] == []
    # A parameter that no control reads would stay in the address unnoticed.
    read = {key.split(":")[1] for key in app.session_state if key.startswith("link:")}
    assert not parameters.keys() - {"run", "design"} - read
    kept = parameters.keys() - {"reference"}  # which leaves the address whenever it names the leader
    assert {name: app.query_params[name] for name in kept} == {name: parameters[name] for name in kept}
