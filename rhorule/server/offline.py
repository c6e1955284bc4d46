"""Keeping Solara from calling out."""

from pathlib import Path

import solara.checks
import solara.server.settings
import solara.server.telemetry


def stay_offline() -> None:
    """Turn off Solara's usage reports and installation checks, in this process only."""
    solara.server.settings.telemetry.mixpanel_enable = False
    # In Jupyter it looks up the machine's public address even with reports off.
    solara.server.telemetry._jupyter_start_event_send = True
    # Each check loads a page from solara.dev unless its marker file exists.
    solara.checks.jupyter_checked_path = solara.checks.solara_checked_path = Path(__file__)
