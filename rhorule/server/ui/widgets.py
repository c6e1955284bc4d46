"""The widgets that Vue draws, and the small controls that every panel uses."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import ipyvue
import solara
import traitlets

from rhorule.server.views.repeat import Repeat

WEB = Path(__file__).parents[1] / "web"


@cache
def web_file(name: str) -> str:
    return (WEB / name).read_text(encoding="utf-8")


class Template(ipyvue.VueTemplate):
    """A template that shows `content` and calls `listener` with what its user does."""

    content = traitlets.Dict().tag(sync=True)
    listener = traitlets.Callable()

    def vue_tell(self, event: dict[str, Any]) -> None:
        self.listener(**event)


class Drawing(Template):
    """A template that can use our charts."""

    @traitlets.default("components")
    def _parts(self) -> dict[str, str]:
        names = ("chart", "legend", "plane", "player", "take")
        return {f"rr-{name}": web_file(f"{name}.vue") for name in names}


def Chart(content: dict[str, Any], on_pick: Callable[..., object]) -> Any:
    template = '<rr-chart :chart="content" class="rr-tall" @pick="tell"></rr-chart>'
    return Drawing.element(template=template, content=content, listener=on_pick)


def Plane(content: dict[str, Any], on_pick: Callable[..., object]) -> Any:
    legend = '<rr-legend v-if="content.legend" :legend="content.legend"></rr-legend>'
    template = f'<rr-plane :plane="content" @pick="tell">{legend}</rr-plane>'
    return Drawing.element(template=template, content=content, listener=on_pick)


def Takeaway(repeat: Repeat | None, files: dict[str, str], on_file: Callable[..., object]) -> Any:
    """A text to copy, and a button for each kind of file."""
    template = '<rr-take v-bind="content" @download="tell({ kind: $event })"></rr-take>'
    content = {"repeat": repeat and repeat._asdict(), "files": files}
    return Drawing.element(template=template, content=content, listener=on_file)


def use_updates(source: Any) -> None:
    """Render again whenever `source.state` changes, in whichever thread."""
    _, set_seen = solara.use_state(0)

    def subscribe() -> None:
        source.on_state = lambda: set_seen(lambda seen: seen + 1)

    solara.use_effect(subscribe, [source])


def Box(classes: str, **more: Any) -> Any:
    return solara.v.Html(tag="div", class_=classes, **more)


def Words(text: str, classes: str = "", tag: str = "div", **attributes: str) -> Any:
    """Plain text, never read as HTML or Markdown."""
    return solara.v.Html(tag=tag, class_=classes, children=[text], attributes=attributes)


def Problem(message: str | None) -> None:
    """Its place is always there, or the controls after it would be rebuilt and lose the focus."""
    Words(message or "", "rr-problem" if message else "rr-hidden", role="alert")


_LOOK: dict[str, Any] = {"dense": True, "outlined": True, "hide_details": True}


def TextField(
    label: str, text: str, on_text: Callable[[str], object], error: bool = False, **more: Any
) -> Any:
    """Reports its text on Enter and on leaving it."""
    return _Entry(text, on_text, {"label": label, "error": error, **_LOOK, **more}, slider=False)


def Slider(label: str, share: float, on_share: Callable[[str], object]) -> Any:
    """From 0 to 1. Shows its value while it is dragged, and reports it as text when let go."""
    look = {"aria-label": label, "min": 0, "max": 1, "step": 0.01, "dense": True}
    return _Entry(share, on_share, look | {"hide_details": True, "thumb_label": True}, slider=True)


@solara.component
def _Entry(
    value: str | float, on_text: Callable[[str], object], look: dict[str, Any], slider: bool
) -> None:
    """Keeps an unfinished edit in the browser.

    Every render writes a widget's `v_model` anew, which would undo typing or dragging in progress.
    """
    answered, set_answered = solara.use_state(0)

    def hear(value: object, serial: int) -> None:
        on_text(str(value))
        set_answered(serial)

    props = {name.replace("_", "-"): setting for name, setting in look.items()}
    content = {"value": value, "answered": answered, "look": props, "slider": slider}
    Template.element(template=web_file("entry.vue"), content=content, listener=hear)


@solara.component
def Menu(label: str, value: Any, values: Iterable[Any], on_value: Any, **more: Any) -> None:
    """`values` may be a dict that gives each one a text."""
    texts = values if isinstance(values, dict) else {each: each for each in values}
    items = [{"value": each, "text": str(text)} for each, text in texts.items()]
    menu = solara.v.Select(label=label, v_model=value, items=items, **_LOOK, **more)
    solara.v.use_event(menu, "change", lambda widget, event, chosen: on_value(chosen))


@solara.component
def Switcher(
    value: str | None, labels: dict[str, str], on_value: Any, classes: str = "rr-pills"
) -> None:
    """A row of buttons, one of which is pressed."""
    with Box(classes):
        for key, label in labels.items():
            _Pill(key, label, key == value, on_value)


@solara.component
def _Pill(value: str, label: str, pressed: bool, on_value: Callable[[str], object]) -> None:
    state = {"type": "button", "aria-pressed": str(pressed).lower()}
    button = Words(label, "rr-pressed" if pressed else "", "button", **state)
    solara.v.use_event(button, "click", lambda *event: on_value(value))
