"""The console starts with all its routes, whatever this system can tell about its devices."""

import json
from urllib.request import ProxyHandler, Request, build_opener

from towtank.console.web.server import ConsoleServer
from towtank.daq import Campaign


def test_the_console_opens_and_lists_the_ports_of_this_pc(tmp_path):
    opener = build_opener(ProxyHandler({}))
    with ConsoleServer(Campaign.create(tmp_path / "campaign")) as server:
        headers = {"authorization": f"Bearer {server.token}"}
        assert b'id="devices-screen"' in opener.open(server.url).read()
        attached = json.load(opener.open(Request(f"{server.url}api/devices/attached", b"{}", headers)))
    assert isinstance(attached["serial_ports"], list)
