"""`optarena serve`: the dashboard, with workers kept going behind it."""

import logging
import socket
import threading
import time
import webbrowser
from argparse import Namespace
from contextlib import suppress

from optarena.dashboard.widgets.access import Tokens, is_loopback, listed
from optarena.dashboard.widgets.deployment import Deployment, deploy
from optarena.solvers import InputError
from optarena.solvers.execution.launch import launch
from optarena.solvers.execution.pool import Pool
from optarena.solvers.studies.study import read_study
from optarena.solvers.utils.validation import as_integer
from optarena.store import Workspace
from optarena.store.errors import WorkspaceUnavailableError

_DEFAULT_PORTS = range(8501, 8601)
_POLL_SECONDS = 1.0


def run(arguments: Namespace) -> None:
    host, workspace = arguments.host, Workspace(arguments.workspace)
    port = _free_port(host, arguments.port)
    pool = Pool(workspace, arguments.workers, arguments.scheduler, arguments.scratch)
    # A host name of its own means a proxy in front, and so visitors from elsewhere.
    shared = arguments.require_token or arguments.allow_host or not is_loopback(host)
    tokens = Tokens(workspace.folder) if shared else None
    deploy(Deployment(pool, tokens))
    with suppress(WorkspaceUnavailableError):
        if workspace.studies().empty:
            launch(read_study("first-look"), pool)
    threading.Thread(target=_keep_workers_going, args=(pool,), daemon=True).start()

    name = socket.gethostname() if host in ("0.0.0.0", "::") else host
    url = f"http://[{name}]:{port}" if ":" in name else f"http://{name}:{port}"

    def announce() -> None:
        print(f"OptArena is at {url}, with the workspace {workspace.folder}", flush=True)
        if tokens:
            print(listed(tokens.shared(), url), flush=True)
        print("Ctrl-C stops the server. Runs go on without it.", flush=True)
        if not arguments.no_browser and not tokens:
            threading.Timer(0.5, webbrowser.open, [url]).start()

    # Imported late, so that the first workers start while Streamlit loads.
    from optarena.dashboard.server.web import serve

    with suppress(KeyboardInterrupt):
        serve(host, port, [name, *arguments.allow_host], announce)


def _keep_workers_going(pool: Pool) -> None:
    while True:
        try:
            pool.start_workers()
        except OSError:
            logging.getLogger(__name__).exception("Workers could not be started")
        time.sleep(_POLL_SECONDS)


def _free_port(host: str, wanted: int | None) -> int:
    failure = None
    for port in _DEFAULT_PORTS if wanted is None else [as_integer(wanted, "--port", low=1, high=65535)]:
        try:
            socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
        except OSError as error:
            failure = error.strerror
        else:
            return port
    raise InputError(f"cannot listen on {host}: {failure}. Choose another --port or --host")
