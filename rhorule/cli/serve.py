"""`rhorule serve`: the dashboard."""

from __future__ import annotations

import argparse

from rhorule.cli.options import add_model_flags, model_values, number
from rhorule.errors import InputError
from rhorule.model import checks
from rhorule.model.parameters import ENGINES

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
    parser.add_argument("--no-open", action="store_true", help="do not open a browser")
    parser.add_argument(
        "--seed", "--rng", type=number, metavar="N", help="the first run's rng (default 1)"
    )
    parser.add_argument("--engine", metavar="NAME", help=f"{' or '.join(ENGINES)} (default fast)")
    add_model_flags(parser)


def execute(arguments: argparse.Namespace) -> None:
    port = checks.whole("port", arguments.port, 0, 65535)
    options = {name: getattr(arguments, name) for name in ("seed", "engine")}
    given = model_values(arguments) | {
        n: value for n, value in options.items() if value is not None
    }

    from rhorule.analysis.studies.storage import load
    from rhorule.server.launch import serve
    from rhorule.server.results import Results
    from rhorule.server.setup import Setup

    setup = Setup(**given)
    if arguments.sweep and setup.subclass:
        raise InputError("a model's subclass has no Study tab; leave out --model or the folder")
    if arguments.sweep:
        setup.stored = Results(load(arguments.sweep), setup.settings, setup.settings["engine"])
    serve(setup, arguments.host, port, not arguments.no_open)
