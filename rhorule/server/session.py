"""One tab: its settings, its runs and what its controls do. It knows nothing of Solara."""

from __future__ import annotations

import logging
import threading
import time
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from rhorule.agents.custom import OwnFunction
from rhorule.errors import InputError
from rhorule.model import blame
from rhorule.model.base import BaseModel
from rhorule.model.parameters import SPECS, Parameters
from rhorule.server import frames, takeaway
from rhorule.server.form import Form
from rhorule.server.presets import NOT_WITH_A_GAME, OPENING, PRESETS
from rhorule.server.results import Replay
from rhorule.server.scene import Scene
from rhorule.server.settings import Settings
from rhorule.server.setup import Setup
from rhorule.server.worker import Worker

RUN, COMPARE, STUDY = "Run", "Compare", "Study"
FRAMES_IN_FLIGHT = 2  # one being drawn by the browser while the next is played
LONGEST_FRAME = 0.25  # seconds, after which a frame shows what has been reached

logger = logging.getLogger("rhorule")


@dataclass(frozen=True)
class State:
    """What the controls show. Frames take another way, so that playing redraws no control."""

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


class Session:
    """Its public methods may be called from any thread, and return at once.

    `on_state` is told that `state` has changed. `on_frame` and `on_file` get what the browser is
    to draw and to save; playing goes on only while `acknowledge` confirms the frames.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.settings: Settings = setup.settings
        self.state = State()
        if set(setup.settings) == {"seed", "engine"} and not setup.subclass:
            self.state = State(preset=OPENING, speed=PRESETS[OPENING].speed)
        if setup.stored:
            self.state = replace(self.state, tab=STUDY)
        self.on_state: Callable[[], object] = _ignore
        self.on_frame: Callable[[dict[str, Any]], object] = _ignore
        self.on_file: Callable[[takeaway.File], object] = _ignore
        self._scenes: dict[bool, Scene] = {}  # by whether it is the comparison
        self._sent = self._drawn = 0
        self._last_frame = 0.0
        self._lock = threading.Lock()
        self._worker = Worker(self._play_frame, self._frame_due, self._fail)

    def start(self) -> None:
        self._post(partial(self._restart, self.settings))
        self._worker.start()

    def close(self) -> None:
        self.on_state = self.on_frame = self.on_file = _ignore
        self._worker.close(self._release)

    def play(self) -> None:
        self._drawn = self._sent  # in case a confirmation was lost with the connection
        self._post(partial(self._set, playing=True, failure=""))

    def pause(self) -> None:
        self._post(partial(self._set, playing=False), draw=True)

    def step(self) -> None:
        self._post(partial(self._set, playing=False))
        self._post(lambda: self._scene.advance(1), draw=True)

    def reset(self) -> None:
        self._post(lambda: self._restart(self.settings))

    def acknowledge(self, serial: int) -> None:
        self._drawn = max(self._drawn, serial)
        self._worker.wake()

    def edit(self, **texts: str) -> None:
        """Take what was typed or chosen. Edits that pile up, as a slider's do, apply together."""
        self._change_form(lambda form: form.typed(texts))
        self._post(self._apply_edits)

    def show(self, **options: Any) -> None:
        """Change the view, the time axis, the speed or the frame rate."""
        self._set(**options)
        self._post(_ignore, draw=True)

    def open_tab(self, tab: str) -> None:
        if tab != self.state.tab:
            self._post(partial(self._set, tab=tab, playing=False), draw=True)

    def select(self, run: int, x: float, y: float) -> None:
        """Inspect the player at a point of a picture; a second click lets go of it."""

        def pick() -> None:
            scene = self._scene
            clicked = (min(run, len(scene.runs) - 1), scene.picture.player_at(x, y))
            scene.selected = None if clicked == scene.selected else clicked

        self._post(pick, draw=True)

    def use_preset(self, name: str) -> None:
        before = self.state.form

        def load() -> None:
            if self._scene.named_strategies:
                raise InputError(NOT_WITH_A_GAME)
            preset = PRESETS[name]
            kept = {n: v for n, v in self.settings.items() if n not in SPECS or n == "player"}
            self._restart(kept | preset.parameters)
            self._change_form(lambda form: form.settled(before, before.drafts, {}))
            self.show(preset=name, speed=preset.speed, view=preset.view)

        self._post(load)

    def replay(self, settings: Settings, replay: Replay) -> None:
        """Play one of a study's runs again, in about five seconds if the engine can."""
        before = self.state.form

        def load() -> None:
            self._set(tab=RUN)
            self._restart(settings)
            self._scene.begin_replay(replay)
            self._change_form(lambda form: form.settled(before, before.drafts, {}))
            speed = min(frames.SPEEDS, key=lambda s: abs(150 * s - replay.generations))
            self._set(preset=None, speed=speed, playing=True)

        self._post(load, draw=True)

    def download(self, kind: str) -> None:
        """Send the "series" or the "picture" to `on_file`."""
        self._post(lambda: self.on_file(takeaway.file(kind, self._scene, self.state.view)))

    def when_ready(self, use: Callable[[Parameters, int, str], object]) -> None:
        """Call `use` with the parameters, seed and engine, once earlier edits are in force."""

        def call() -> None:
            model = self._scene.chosen.model
            parameters = model.parameters
            if isinstance(self.settings.get("network"), OwnFunction):
                parameters = Parameters(**self.setup.model_keywords(self.settings))
            use(parameters, model.seed, model.engine)

        self._post(call)

    # The rest runs in the worker's thread.

    @property
    def _scene(self) -> Scene:
        compare = self.state.tab == COMPARE
        if compare not in self._scenes:
            self._scenes[compare] = self._prepare(partial(self._new_scene, self.settings))
        return self._scenes[compare]

    def _new_scene(self, settings: Settings) -> Scene:
        earlier = next(iter(self._scenes.values()), None)
        return Scene(self.setup, settings, self.state.tab == COMPARE, earlier)

    def _prepare(self, work: Callable[[], Any]) -> Any:
        """Do what may take seconds, and say so meanwhile."""
        self._set(busy=True)
        try:
            return work()
        finally:
            self._set(busy=False)

    def _restart(self, settings: Settings) -> None:
        scene = self._prepare(partial(self._new_scene, settings))
        self._release()
        self._scenes[len(scene.runs) > 1] = scene
        self._set(playing=False, failure="")
        self._adopt(settings)

    def _adopt(self, settings: Settings) -> None:
        self.settings = settings
        self._fill_form()
        self._draw()

    def _fill_form(self) -> None:
        settings, parameters = self.settings, self._scene.chosen.model.parameters
        values = {**self.setup.class_defaults, **self.setup.model_keywords(settings)}
        values |= parameters.as_keywords() | {n: settings[n] for n in ("seed", "engine")}
        if isinstance(settings.get("network"), OwnFunction):  # of which the model has one result
            values["network"] = settings["network"]
        self._change_form(lambda form: replace(form, values=values, parameters=parameters))

    def _apply_edits(self) -> None:
        form = self.state.form
        if form.fresh:
            applied, errors = form.attempt(self.setup, self._try)
            self._change_form(lambda newer: newer.settled(form, applied, errors))

    def _try(self, changes: Mapping[str, Any]) -> None:
        try:
            self._apply(changes)
        except ValueError as error:  # the form shows only its message, beside a control
            if blame.user_line(error):
                _note_place(error)
                logger.error("a change was refused: %s", blame.explain(error))
            raise

    def _apply(self, changes: Mapping[str, Any]) -> None:
        settings = {**self.settings, **changes}
        if self._scenes and self.state.form.are_live(changes):
            for scene in self._scenes.values():
                self._prepare(partial(scene.change, self._with_own(changes, settings)))
            self._adopt(settings)
        else:
            self._restart(settings)
        if not changes.keys() <= {"rho", "seed", "engine"}:
            self._set(preset=None)

    def _with_own(self, changes: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
        """A custom rule that is switched back on gets back the values that it had."""
        keywords, had = (
            self.setup.model_keywords(settings),
            self.setup.model_keywords(self.settings),
        )
        return {**changes, **{name: keywords[name] for name in keywords.keys() - had.keys()}}

    def _frame_due(self) -> float | None:
        if not self.state.playing or self._sent - self._drawn >= FRAMES_IN_FLIGHT:
            return None
        return self._last_frame + 1 / self.state.frame_rate

    def _play_frame(self) -> None:
        self._last_frame = time.monotonic()
        deadline = self._last_frame + LONGEST_FRAME
        goes_on = self._scene.advance(
            self.state.speed, lambda: self._worker.wanted or time.monotonic() > deadline
        )
        self._set(playing=goes_on)
        self._draw()

    def _draw(self) -> None:
        frame = frames.frame(self._scene, self.state.view, self.state.log_time)
        self._sent += 1
        self.on_frame(frame | {"serial": self._sent})
        moved = self._scene.chosen.model.parameters is not self.state.form.parameters
        if moved and not self.state.playing:  # a subclass's `step` may change them
            self._fill_form()

    def _release(self) -> None:
        while self._scenes:
            self._scenes.popitem()[1].release()

    def _fail(self, error: Exception) -> None:
        message, in_users_code = str(error), blame.user_line(error) is not None
        if in_users_code or not isinstance(error, InputError):
            _note_place(error)
            trace = None if in_users_code else error
            logger.error("the run stopped: %s", blame.explain(error), exc_info=trace)
            message = f"The run stopped: {blame.explain(error, separator='; ')}"
        self._set(playing=False, busy=False, failure=message)

    def _post(self, task: Callable[[], object], draw: bool = False) -> None:
        self._worker.post(task)
        if draw:
            self._worker.post(self._draw)

    def _change_form(self, change: Callable[[Form], Form]) -> None:
        with self._lock:
            self.state = replace(self.state, form=change(self.state.form))
        self.on_state()

    def _set(self, **changes: Any) -> None:
        with self._lock:
            if all(getattr(self.state, name) == value for name, value in changes.items()):
                return
            self.state = replace(self.state, **changes)
        self.on_state()


def _note_place(error: Exception) -> None:
    """The traceback alone knows which of a scene's models failed, or one that was being made."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        model = frame.f_locals.get("self")
        if isinstance(model, BaseModel) and {"parameters", "seed"} <= vars(model).keys():
            blame.note_run(error, model.parameters, model.seed)
            return
    blame.note_line(error)


def _ignore(*arguments: Any) -> None:
    pass
