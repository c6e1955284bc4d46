"""`rhorule serve`: the dashboard."""

from __future__ import annotations

import argparse

from rhorule.analysis.studies.design.axes import measure_from_text, user_parameters_in
from rhorule.cli.options import (
    add_model_flags,
    add_yielding_flag,
    model_values,
    number,
    yielding_texts,
)
from rhorule.model.parameters import ENGINES, checks, from_text

PORT = 8765


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sweep", nargs="?", metavar="FOLDER", help="a stored sweep to browse")
    parser.add_argument(
        "--port",
        type=number,
        default=PORT,
        metavar="N",
        help=f"the port, or 0 for any free one (default {PORT})",
    )
    parser.add_argument(
        "--host",
        default="127.0.0.1",
        metavar="ADDRESS",
        help="the address to listen on (default 127.0.0.1: this machine only)",
    )
    text = "also answer pages of this host, such as a hub's proxy; may be repeated"
    add_yielding_flag(parser, "allow_host", metavar="NAME", help=text)
    text = "the path at which a proxy shows the page, such as /user/me/proxy/8765"
    add_yielding_flag(parser, "root_path", metavar="PATH", help=text)
    text = "a curve of a built-in reporter, an attribute or file.py:function; may be repeated"
    add_yielding_flag(parser, "report", metavar="NAME", help=text)
    parser.add_argument("--no-open", action="store_true", help="do not open a browser")
    parser.add_argument(
        "--seed", "--rng", type=number, metavar="N", help="the first run's rng (default 1)"
    )
    parser.add_argument("--engine", metavar="NAME", help=f"{' or '.join(ENGINES)} (default fast)")
    add_model_flags(parser)


def execute(arguments: argparse.Namespace) -> None:
    port = checks.whole("port", arguments.port, 0, 65535)
    options = {name: getattr(arguments, name) for name in ("seed", "engine")}
    given, flags = (
        model_values(arguments),
        yielding_texts(arguments, "allow_host", "root_path", "report"),
    )
    for name in flags.keys() & (user_parameters_in(given) if flags else ()):
        given[name] = from_text(name, flags.pop(name)[-1])
    given |= {name: value for name, value in options.items() if value is not None}
    if "report" in flags:
        given["model_reporters"] = measure_from_text("report", flags["report"])

    from rhorule.analysis.studies.storage import load
    from rhorule.server.inputs.setup import Setup
    from rhorule.server.launch import serve
    from rhorule.server.runs.results import Results

    setup = Setup(**given)
    if arguments.sweep:
        setup.stored = Results(load(arguments.sweep), setup.known, setup.settings["engine"])
    proxy = flags.get("allow_host", []), flags.get("root_path", [""])[-1]
    serve(setup, arguments.host, port, not arguments.no_open, *proxy)
