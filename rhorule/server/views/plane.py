"""A plane of two parameters as `web/plane.vue` takes it, in their own units."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from rhorule.analysis.theory import lines_hold_for, transition_lines
from rhorule.server.inputs.settings import symbol
from rhorule.server.views.axes import Axis

_OF_GAMES = ("T", "S")
_T, _S = Axis(0, 2), Axis(-1, 1)


def backdrop(
    values: Mapping[str, Any], names: tuple[str, str] = _OF_GAMES, x: Axis = _T, y: Axis = _S
) -> dict[str, Any]:
    """The axes. The ST-plane adds the games' borders and, where they hold, the transition lines."""
    of_games = names == _OF_GAMES
    return {
        "x": list(x),
        "y": list(y),
        "names": [symbol(name) for name in names],
        "xTicks": x.ticks(),
        "yTicks": y.ticks(),
        "borders": [float(values["R"]), float(values["P"])] if of_games else None,
        "lines": [
            {"label": line.label, "meaning": line.meaning, "ends": line.segment()}
            for line in (transition_lines() if of_games and lines_hold_for(values) else [])
        ],
    }
