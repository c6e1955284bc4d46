"""The dashboard as a Solara app: `solara run rhorule.server.app`, or `Page()` in a notebook."""

from __future__ import annotations

from typing import Any

import solara

from rhorule.server import launch
from rhorule.server.inputs.setup import Setup
from rhorule.server.ui.page import Dashboard

title = "rhorule"


@solara.component
def Page() -> None:
    Dashboard(solara.use_memo(lambda: launch.served or Setup(), []))


@solara.component
def Layout(children: list[Any]) -> None:
    """The whole window, in place of Solara's frame."""
    solara.Div(children=children)
