"""`rhorule serve` and the pages of the examples, without a browser."""

import runpy
import socket
from pathlib import Path

import anyio
import ipyvuetify
import pytest
import solara
import solara.checks
import solara.server.settings
import solara.server.telemetry

from rhorule.cli import main
from rhorule.server.launch import _below, _for_own_pages, _listen
from rhorule.server.ui.widgets import Drawing, Template

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--port", "70000"], "the limit is 65,535"),
        (["--n", "1000"], "not a square"),
        (["--engine", "fats"], "did you mean 'fast'"),
        (["--allow-host", "https://hub.example/user"], "a path goes in --root-path"),
        (["--allow-host", "*"], "not a host's name"),
        (["--root-path", "user/<me>"], "not a path"),
        (["--report", "a b"], "not an attribute's name"),
        (["no-such-folder"], "no-such-folder"),
    ],
)
def test_bad_flags_end_in_one_line(capsys, words, message):
    assert main(["serve", "--no-open", *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["serve", "--no-open", "--port", str(port)]) == 2
    assert f"port {port}" in capsys.readouterr().err


def test_frames_are_sent_without_delay():
    with (
        _listen("127.0.0.1", 0) as listener,
        socket.create_connection(listener.getsockname()),
        listener.accept()[0] as connection,
    ):
        assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


@pytest.mark.parametrize("kind", ["http", "websocket"])
@pytest.mark.parametrize(
    ("headers", "admitted"),
    [
        ({"host": "127.0.0.1:8765"}, True),
        ({"host": "localhost:9000", "origin": "http://localhost:9000"}, True),
        ({"host": "127.0.0.1:8765", "origin": "https://site.example"}, False),
        ({"host": "127.0.0.1:8765", "origin": "null"}, False),
        ({"host": "site.example:8765", "origin": "http://site.example:8765"}, False),
        ({"host": "Hub.example", "origin": "https://hub.example"}, True),
        ({"host": "127.0.0.1:8765", "origin": "https://hub.example"}, True),
        ({"host": "hub.example", "origin": "https://hub.example.site.example"}, False),
        ({"host": "[broken"}, False),
    ],
)
def test_only_local_pages_and_named_hosts_reach_the_server(kind, headers, admitted):
    events = []

    async def app(scope, receive, send):
        events.append("admitted")

    async def send(message):
        events.append(message["type"])

    scope = {"type": kind, "headers": [(k.encode(), v.encode()) for k, v in headers.items()]}
    anyio.run(_for_own_pages(app, ["hub.example"]), scope, None, send)
    refusal = {"http": "http.response.start", "websocket": "websocket.close"}[kind]
    assert events[0] == ("admitted" if admitted else refusal)


@pytest.mark.parametrize(
    ("path", "seen"),
    [("/", "/"), ("/static/a", "/static/a"), ("/u/a@b", "/"), ("/u/a@b/static/a", "/static/a")],
)
def test_a_proxy_may_cut_off_the_root_path_or_not(path, seen):
    scopes = []

    async def app(scope, receive, send):
        scopes.append(scope)

    anyio.run(_below(app, "/u/a%40b"), {"type": "http", "path": path}, None, None)
    assert scopes == [{"type": "http", "path": f"/u/a@b{seen}", "root_path": "/u/a@b"}]


def test_solara_has_no_reason_left_to_call_out(monkeypatch):
    monkeypatch.delenv("PYTEST_CURRENT_TEST")
    monkeypatch.setattr(solara.server.settings.main, "mode", "development")
    started = []
    monkeypatch.setattr("threading.Thread.start", lambda thread: started.append(thread))
    solara.server.telemetry.server_start()
    solara.server.telemetry.jupyter_start()
    assert not started
    assert not solara.checks.should_perform_jupyter_check()
    assert not solara.checks.should_perform_solara_check()


def press(context, label):
    (button,) = [b for b in context.find(ipyvuetify.Btn).widgets if label in b.children]
    button.click()


def fields(context):
    contents = [widget.content for widget in context.find(Template).widgets]
    return {one["look"].get("label"): one["value"] for one in contents if "look" in one}


def test_the_example_of_an_own_model(until):
    _, context = solara.render(
        runpy.run_path(str(EXAMPLES / "own_dashboard.py"))["Page"], handle_error=False
    )
    try:
        stage = context.find(Drawing).widgets[0]
        press(context, "Step")
        until(lambda: stage.content.get("generation") == 1)
        assert [(x["title"], x["keys"][0][2]) for x in stage.content["reporters"]] == [
            ("sucker", "-0.698")
        ]
        until(lambda: "drift" in fields(context))
        assert fields(context)["drift"] == "0.002"
    finally:
        context.close()


def test_the_example_of_mesas_own_page():
    page = runpy.run_path(str(EXAMPLES / "stock_solaraviz.py"))["page"]
    _, context = solara.render(solara.AppLayout(children=[page]), handle_error=False)
    try:
        press(context, "Step")
        assert page.args[0].generation == 1
        press(context, "Reset")
    finally:
        context.close()
