import http.client
from pathlib import Path

import streamlit
from support.serving import server
from support.studies import complete


def test_it_serves_where_streamlit_lies_outside_site_packages(workspace, tmp_path, monkeypatch):
    """As after `pip install --target`."""
    complete(workspace, seeds=1)
    (tmp_path / "streamlit").symlink_to(Path(streamlit.__file__).parent)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with server(workspace.folder) as address:
        connection = http.client.HTTPConnection(address.removeprefix("http://"), timeout=60)
        connection.request("GET", "/")
        assert connection.getresponse().status == 200
