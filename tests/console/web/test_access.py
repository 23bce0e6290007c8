import json
import re
import socket
from urllib.parse import urlsplit

import httpx
import pytest
from websockets.exceptions import ConnectionClosedError, InvalidStatus
from websockets.sync.client import connect

from towtank.console.web.server import ConsoleServer

NOTE = {"action": "note", "text": "Hello"}


@pytest.fixture
def console(open_console, folder_at):
    return open_console(folder_at("new"), speed_up=1.0)


def live(console, host=None, **options):
    """A socket to the console's own port, whatever name it is addressed by."""
    address = urlsplit(console.server.url)
    link = socket.create_connection((address.hostname, address.port))
    return connect(f"ws://{host or address.netloc}/api/live", sock=link, **options)


def test_it_listens_on_loopback_with_a_new_token_each_time(console, open_console, small_campaign, tmp_path):
    other = open_console(small_campaign(tmp_path / "other", "new").folder, speed_up=1.0)
    assert urlsplit(console.server.url).hostname == "127.0.0.1"
    assert len(console.server.token) >= 32
    assert console.server.token != other.server.token


@pytest.mark.parametrize(
    "header", [{}, {"authorization": "Bearer wrong"}, {"authorization": "Bearer é".encode()}]
)
def test_without_the_token_one_can_only_watch(console, header):
    with httpx.Client(base_url=console.server.url, headers=header, trust_env=False) as viewer:
        for path in ("api/actions", "api/stop"):
            assert viewer.post(path, json=NOTE).status_code == 401
        assert viewer.get("api/state").json()["control"] is False
        for path in ("", "api/state", "api/campaign", "api/results"):
            assert console.server.token not in viewer.get(path).raise_for_status().text
    assert console.get("state")["control"] is True
    assert console.campaign.logbook.entries() == []
    assert not console.server.worker.station.stopping


@pytest.mark.parametrize(
    "header",
    [
        {"origin": "http://other.test"},
        {"origin": "null"},
        {"origin": "http://127.0.0.1:1"},
        {"sec-fetch-site": "cross-site"},
        {"host": "other.test"},
        {"host": "127.0.0.1.other.test"},
        {"host": "other.test", "origin": "http://other.test"},
        {"host": "[broken"},
    ],
    ids=str,
)
def test_another_origin_or_host_is_refused_even_with_the_token(console, header):
    assert console.http.post("api/actions", json=NOTE, headers=header).status_code == 403
    assert console.http.get("api/campaign", headers=header).status_code == 403
    assert console.campaign.logbook.entries() == []


def test_every_route_stands_behind_the_guards(console, tmp_path):
    with ConsoleServer(tmp_path / "empty") as starting:
        for server in (console.server, starting):
            routes = [
                (method, re.sub(r"\{.*?\}", "rig", route.path))
                for route in server._app._app.routes
                for method in getattr(route, "methods", None) or ()
            ]
            assert ("POST", "/api/setup/rig/save") in routes
            token = {"authorization": f"Bearer {server.token}"}
            with httpx.Client(base_url=server.url, trust_env=False) as http:
                for method, path in routes:
                    for foreign in ({"origin": "http://other.test"}, {"host": "other.test"}):
                        assert http.request(method, path, headers=token | foreign).status_code == 403, path
                    if method not in ("GET", "HEAD"):
                        refusal = http.request(method, path)
                        assert refusal.status_code == 401, path
                        assert "default-src 'self'" in refusal.headers["content-security-policy"]
                        endless = token | {"connection": "close"}
                        unbounded = http.request(method, path, headers=endless, content=iter([b"{}"]))
                        assert unbounded.status_code == 413, path
    assert console.campaign.logbook.entries() == [] and not (tmp_path / "empty").exists()


def test_its_own_names_and_a_followed_link_are_let_in(console):
    assert console.http.get("", headers={"host": "localhost:9000"}).status_code == 200
    link = {"sec-fetch-site": "cross-site", "sec-fetch-mode": "navigate"}
    assert console.http.get("", headers=link).status_code == 200
    assert console.http.get("api/report", headers=link).status_code == 403


@pytest.mark.parametrize("foreign", [{"origin": "http://other.test"}, {"host": "other.test"}], ids=str)
def test_a_socket_from_another_origin_or_host_is_refused(console, foreign):
    with pytest.raises(InvalidStatus, match="403"), live(console, **foreign):
        pass
    with live(console, origin=console.server.url.rstrip("/")) as own:
        own.send("next")
        assert json.loads(own.recv())["state"]["source"] == "simulator"


def test_sizes_are_bounded(console):
    assert console.ask("note", text="x" * 20_000).status_code == 413
    assert console.http.post("api/actions", content=iter([json.dumps(NOTE).encode()])).status_code == 413
    assert "2000 characters" in console.ask("note", text="x" * 2001).json()["error"]
    with live(console) as viewer, pytest.raises(ConnectionClosedError):
        viewer.send("x" * 20_000)
        viewer.recv()
    assert console.campaign.logbook.entries() == []


def test_pages_may_load_nothing_from_elsewhere_and_only_their_own_files_are_served(console):
    policy = console.http.get("").headers["content-security-policy"]
    assert "default-src 'self'" in policy and "frame-ancestors 'none'" in policy
    for path in ("%2e%2e/app.py", "rig.toml", "docs", "openapi.json"):
        assert console.http.get(path).status_code == 404


def test_a_malformed_action_is_named_and_changes_nothing(console):
    bodies = {
        "{": "Invalid JSON",
        '{"action": "fly"}': "fly",
        '{"action": "note", "text": "a", "colour": 1}': "colour",
        '{"action": "add_tow", "surface": "Reference", "speed_m_s": NaN}': "speed_m_s",
        '{"action": "temperature", "temperature_C": 90}': "temperature_C",
    }
    for body, named in bodies.items():
        response = console.http.post("api/actions", content=body)
        assert (response.status_code, named in response.json()["error"]) == (422, True)
    assert console.http.get("api/runs/first").status_code == 422
    assert "There is no run 7" in console.http.get("api/runs/7").json()["error"]
    assert console.campaign.logbook.entries() == []
