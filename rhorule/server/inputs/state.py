"""What a tab's controls show. Frames take another way, so that playing redraws no control."""

from __future__ import annotations

from dataclasses import dataclass, field

from rhorule.server.inputs.form import Form
from rhorule.server.inputs.presets import OPENING, PRESETS
from rhorule.server.inputs.settings import keywords_of
from rhorule.server.inputs.setup import Setup

TABS = RUN, COMPARE, STUDY = "Run", "Compare", "Study"
SPEEDS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
FRAME_RATES = (1, 3, 10, 30, 60)


@dataclass(frozen=True)
class State:
    form: Form = field(default_factory=Form)
    tab: str = RUN
    playing: bool = False
    busy: bool = True
    failure: str = ""
    preset: str | None = None
    view: str = "strategy"
    log_time: bool = True
    speed: int = 1  # generations a frame
    frame_rate: int = 30
    # These attributes can colour the players.
    attributes: tuple[str, ...] = ()
    # These reporters can be added to the charts.
    reporters: tuple[str, ...] = ()


def first_state(setup: Setup) -> State:
    tab = STUDY if setup.stored else RUN
    if keywords_of(setup.settings) or setup.subclass:
        return State(tab=tab)
    return State(tab=tab, preset=OPENING, speed=PRESETS[OPENING].speed)
