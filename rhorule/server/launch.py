"""The web server behind `rhorule serve`."""

from __future__ import annotations

import contextlib
import ipaddress
import os
import re
import socket
import sys
import threading
import warnings
import webbrowser
from collections.abc import Sequence
from urllib.parse import unquote, urlsplit

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from rhorule.errors import InputError
from rhorule.server.inputs.setup import Setup

served: Setup | None = None  # what `app.Page` shows, if not the defaults


def serve(
    setup: Setup,
    host: str,
    port: int,
    open_browser: bool,
    allowed_hosts: Sequence[str] = (),
    root_path: str = "",
) -> None:
    """Serve until Ctrl-C. Port 0 is any free one.

    Behind a proxy, `allowed_hosts` are the names in the browser's address, and `root_path` is the
    path there.
    """
    global served
    served = setup
    names, root_path = [_host_name(name) for name in allowed_hosts], _root_path(root_path)
    with _listen(host, port) as listener:
        # Solara reads this when its server is first imported.
        os.environ["SOLARA_APP"] = "rhorule.server.app"
        import solara.server.settings
        import uvicorn
        from solara.server.starlette import app

        solara.server.settings.main.root_path = root_path or solara.server.settings.main.root_path
        solara.server.settings.theme.show_banner = False
        solara.server.settings.theme.loader = "plain"
        # A closed tab is dropped at once; this is for one that vanished without a word.
        solara.server.settings.kernel.cull_timeout = "1h"
        warnings.filterwarnings("ignore", "Cookies with samesite")  # advice for embedded pages
        warnings.filterwarnings("ignore", "Origin as determined")  # and for pages with a login

        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        url += root_path and f"{root_path}/"
        print(f"The dashboard is at {url} (Ctrl-C stops it)", flush=True)
        is_local = ipaddress.ip_address(listener.getsockname()[0]).is_loopback
        if not is_local:
            print("rhorule: it has no login: anyone who reaches it can use it", file=sys.stderr)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        site = _below(app, root_path) if root_path else app
        config = uvicorn.Config(
            _for_own_pages(site, [host, *names]) if is_local or names else site,
            log_level="warning",
            ws_per_message_deflate=False,  # frames are compressed already
            timeout_graceful_shutdown=2,
        )
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _host_name(text: str) -> str:
    is_name = re.fullmatch(r"[\w.-]+(:\d+)?|\[[\da-fA-F:]+\](:\d+)?", text, re.ASCII)
    if not (name := is_name and _host_of(f"//{text}")):
        raise InputError(
            f"--allow-host {text!r} is not a host's name, such as hub.example.org; a path goes in"
            " --root-path"
        )
    return name


def _root_path(text: str) -> str:
    if not re.fullmatch(r"(/[\w.~@%+=-]+)*/?", text, re.ASCII):
        raise InputError(f"--root-path {text!r} is not a path such as /user/me/proxy/8765")
    return text.rstrip("/")


def _host_of(url: str) -> str | None:
    with contextlib.suppress(ValueError):
        return urlsplit(url).hostname
    return None


def _for_own_pages(app: ASGIApp, hosts: Sequence[str]) -> ASGIApp:
    """Refuse other web sites: a page open in the same browser can reach a loopback port."""
    names = {"localhost", "127.0.0.1", "::1", *map(str.lower, hosts)}

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        answer = app
        if scope["type"] != "lifespan":
            headers = Headers(scope=scope)
            own = f"http://{headers.get('host', '')}"
            for name in {_host_of(own), _host_of(headers.get("origin", own))} - names:
                advice = f"if {name or 'it'} is your proxy, name it with rhorule serve --allow-host"
                refusal = PlainTextResponse(f"open the dashboard at localhost; {advice}", 403)
                answer = refusal if scope["type"] == "http" else WebSocketClose()
        await answer(scope, receive, send)

    return guarded


def _below(app: ASGIApp, root_path: str) -> ASGIApp:
    """Serve below a path, whether or not the proxy cuts that off."""
    root = unquote(root_path)

    async def mounted(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "lifespan":
            path = f"{scope['path']}/" if scope["path"] == root else scope["path"]
            path = path if path.startswith(f"{root}/") else root + path
            scope = {**scope, "path": path, "root_path": root}
        await app(scope, receive, send)

    return mounted


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise InputError(
            f"cannot listen on {host}, port {port}: {cause}; choose another --port or --host"
        ) from error
    # Connections inherit this. Without it small frames wait some 40 ms for each other.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
