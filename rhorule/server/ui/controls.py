"""The side panel: every setting of the run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import solara

from rhorule.model.games.two_by_two import game_name
from rhorule.model.parameters import OPTIONAL, SPECS, Parameters, structure
from rhorule.server.inputs import presets
from rhorule.server.inputs.form import Form
from rhorule.server.inputs.settings import AT, BY, CLASS, REPORTERS
from rhorule.server.inputs.values import CURRENT, MOST_COMPARED, proposal
from rhorule.server.session import Session
from rhorule.server.ui.widgets import Box, Menu, Plane, Problem, Slider, Switcher, TextField, Words
from rhorule.server.views import plane

_LABELS = {
    "rho": "ρ",
    "rule": "Secondary rule",
    "primary": "Primary rule",
    "noise": "Fermi noise",
    "update": "Update",
    "network": "Network",
    "imitation_network": "Role models from",
    "weights": "Edge weights",
    "selection": "Selection",
    "fitness": "Fitness",
    "n": "Size n",
    "degree": "Degree",
    "rewiring": "Rewiring",
    "initial": "Start",
    "game": "Game",
    "player": "Player",
    CLASS: "Model",
    AT: "At the values",
    "seed": "Seed",
    "engine": "Engine",
    "mutation": "Mutation",
    "zealots": "Zealots",
    "self_play": "Game against oneself too",
    "average_payoffs": "Average payoffs",
}
_HINTS = {name: OPTIONAL[name].help for name in structure.NAMES}
_HINTS |= {name: spec.help for name, spec in SPECS.items()} | {
    "seed": "leave it empty to draw one",
    "player": "an heir has a ρ of its own, and takes over that of whomever it copies",
    AT: f"2 to {MOST_COMPARED} values; `{CURRENT}` is the one in the controls",
}


@solara.component
def Controls(session: Session, form: Form, preset: str | None, reporters: Sequence[str]) -> None:
    with Box(""):
        with _section("Cases"):
            cases = {name: name for name in presets.on_offer(session.setup)}
            Switcher(preset, cases, session.use_preset, "rr-pills rr-cases")
        if form.values:
            _settings(session, form, reporters)


@solara.component
def Comparison(session: Session, form: Form) -> None:
    """The parameter that Compare varies, and its values."""

    def choose(name: str) -> None:
        session.edit(**{BY: name, AT: proposal(session.setup, name, form.values.get(name))})

    with Box(""):
        with Box("rr-row rr-comparison"):
            if form.values:
                names = dict.fromkeys([*form.variable(session.setup), form.text(BY)])
                Menu("Parameter to compare", form.text(BY), list(names), choose)
                _control(session, form, AT)
        Problem(form.errors.get(BY) or form.errors.get(AT))


def _settings(session: Session, form: Form, reporters: Sequence[str]) -> None:
    def row(*names: str, classes: str = "") -> None:
        """Controls side by side, with their messages below at full width."""
        with Box(f"rr-row {classes}"):
            for name in names:
                _control(session, form, name)
        for name in names:
            Problem(form.errors.get(name))

    def pairs(names: list[str]) -> None:
        for first in range(0, len(names), 2):
            row(*names[first : first + 2])

    def only_if(it_matters: bool, name: str) -> str:
        return "" if it_matters or name in form.errors else "rr-hidden"

    values, point, choices = form.values, form.parameters, session.setup.choices
    game, own = point.game_function if point else None, form.user_parameter_names()
    by_rule = not structure.is_by_selection(values["update"])
    with _section("Imitation"):
        with Box(""):
            if by_rule:
                with Box("rr-row rr-rho"):
                    if isinstance(values["rho"], float):
                        Slider(
                            "slider for rho",
                            _slider_value(form),
                            lambda text: session.edit(rho=text),
                        )
                    _control(session, form, "rho")
                Problem(form.errors.get("rho"))
        row(*["rule"] * by_rule, "update", classes="rr-wide-first")
        row(
            *(
                x
                for x in ("selection", "fitness")
                if not by_rule
                and x in values
                and x not in own
                and (x in choices or x == "selection")
            )
        )
        row("noise", classes=only_if("fermi" in (values["rule"], values["primary"]), "noise"))
        row("player", *[CLASS] * (CLASS in choices))
        with Box(""):
            pairs([name for name in own if not (game and name in game.defaults)])

    with _section(_game_title(values, bool(game))):
        row(*["game"] * ("game" in choices))
        with Box(""):
            if point and game:
                pairs(list(game.defaults))
                Words(_about_game(point), "rr-note")
            else:
                _GamePlane(session, plane.backdrop(values) | {"point": [values["T"], values["S"]]})
                row("S", "T")

    with _section("Measure too"):
        added = list(filter(None, form.text(REPORTERS).split(",")))
        with Box("rr-row"):
            _Reporters(session, added, list(dict.fromkeys([*reporters, *added])))
        Problem(form.errors.get(REPORTERS))

    with _section("Population (a change restarts the run)"):
        row("network")
        row(*(name for name in ("imitation_network", "weights") if name in choices))
        row("n", "degree")
        is_rewired = "watts-strogatz" in (form.text("network"), form.text("imitation_network"))
        row("rewiring", classes=only_if(is_rewired, "rewiring"))
        row("initial", "x0", classes="rr-wide-first")
        row("seed", "engine")

    with solara.v.Html(tag="details", class_="rr-section"):
        Words("More settings", "rr-heading", "summary")
        row(*["R", "P"] * (not game))
        row(*["primary"] * by_rule)
        row("mutation", "zealots")
        row("self_play")
        row("average_payoffs")


def _game_title(values: Mapping[str, Any], is_named: bool) -> str:
    if is_named or values["R"] <= values["P"]:
        return "Game"
    return f"Game: {game_name(*(values[payoff] for payoff in 'STRP')) or 'between two games'}"


@solara.component
def _Reporters(session: Session, added: list[str], offered: list[str]) -> None:
    def choose(names: list[str]) -> None:
        session.edit(**{REPORTERS: ",".join(names)})

    Menu("Reporters", added, offered, choose, multiple=True)


def _about_game(point: Parameters) -> str:
    if point.is_two_by_two:
        payoffs = ", ".join(f"{name} = {getattr(point, name):.6g}" for name in "RSTP")
        return f"The game sets {payoffs}."
    return f"Its strategies are {', '.join(point.strategies)}. It has no S and T."


def _section(title: str) -> Any:
    return solara.v.Html(
        tag="section", class_="rr-section", children=[Words(title, "rr-heading", "h2")]
    )


def _control(session: Session, form: Form, name: str) -> None:
    values = form.values
    error = name in form.errors
    disabled = form.is_idle(name) and not error
    is_switch = isinstance(values[name], bool)
    is_own = form.parameters and name in form.parameters.own
    label = name if is_own else _LABELS.get(name, name)
    if name == "x0" and form.parameters:
        label = f"Share of {form.parameters.strategies[1]}"
    _Control(session, name, label, form.text(name), error, disabled, is_switch).key(name)


@solara.component
def _Control(
    session: Session, name: str, label: str, text: str, error: bool, disabled: bool, is_switch: bool
) -> None:
    """Its arguments are plain, so that a change elsewhere does not render it again."""

    def edit(typed: str) -> None:
        session.edit(**{name: typed})

    with Box("rr-control", attributes={"title": _HINTS.get(name, ""), "data-control": name}):
        if name in session.setup.choices:
            Menu(
                label,
                text,
                [*dict.fromkeys([*session.setup.choices[name], text])],
                edit,
                error=error,
                disabled=disabled,
            )
        elif is_switch:
            box = solara.v.Checkbox(
                label=label, v_model=text == "yes", dense=True, hide_details=True
            )
            solara.v.use_event(box, "change", lambda _, event, on: edit("yes" if on else "no"))
        else:
            TextField(label, text, edit, error, disabled=disabled)


def _slider_value(form: Form) -> float:
    try:
        typed = float(form.text("rho"))
    except ValueError:
        typed = -1
    return typed if 0 <= typed <= 1 else form.values["rho"]


@solara.component
def _GamePlane(session: Session, drawing: dict[str, Any]) -> None:
    Plane(drawing, lambda S, T: session.edit(S=str(S), T=str(T)))
