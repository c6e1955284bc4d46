"""What a dashboard is started with, and the only values that its page may ask for."""

from __future__ import annotations

import logging
from typing import Any

from rhorule.agents.heirs import Heir
from rhorule.analysis.drawing.film import model_class
from rhorule.analysis.studies.design.axes import user_parameters_in
from rhorule.errors import InputError, WrongTypeError
from rhorule.model.base import BaseModel
from rhorule.model.compiler.ir.refusals import NotCompilable
from rhorule.model.draws import as_seed
from rhorule.model.games import GAMES
from rhorule.model.measures.reporters import measurement
from rhorule.model.mesa_support.subclasses import standard
from rhorule.model.parameters import (
    ENGINES,
    OPTIONAL,
    SPECS,
    Parameters,
    checks,
    from_text,
    structure,
)
from rhorule.model.parameters.limits import check_runnable
from rhorule.model.user_code.declarations import (
    REQUIRED,
    engine_of,
    model_arguments,
    model_defaults,
)
from rhorule.server.inputs.settings import (
    AT,
    BY,
    CLASS,
    OF_THE_PAGE,
    PAYOFFS,
    REPORTERS,
    Settings,
    as_text,
    codes_of,
    defaults_of,
    game_of,
    idle_in,
    keywords_of,
    update_of,
    with_fitting_comparison,
)
from rhorule.server.runs.results import Results

MOST_PLAYERS = {"fast": 4_000_000, "agents": 250_000}
# This limit applies to every network but the lattice.
MOST_EDGES = 5_000_000
# The page may add at most this many reporters.
MOST_REPORTERS = 20
LONGEST_TEXT = 1000
_LONGEST_NUMBER = 100

logger = logging.getLogger("rhorule")


class Setup:
    """What all tabs share; it never changes.

    Code and networks from files enter here alone. The page and its address pick among `choices`
    by name and give numbers, so that nothing there can load a file.
    """

    def __init__(self, model: type[BaseModel] | None = None, /, **given: Any) -> None:
        self.reporters = measurement(given.pop(REPORTERS, None)).reporters
        if "model" in given and "model" not in _owned(given, model, "model"):
            model = checks.model("model", given.pop("model")) or model
        if model is not None and not (isinstance(model, type) and issubclass(model, BaseModel)):
            raise WrongTypeError(f"{model!r} is not a subclass of RhoModel or FastRhoModel")
        self.subclass = None if model is None or model.__module__.startswith("rhorule.") else model
        self.stored: Results | None = None
        seed = as_seed(given.pop("rng", given.pop("seed", OF_THE_PAGE["seed"])), "seed")
        is_open = "engine" not in given and model is None
        engine = given.pop("engine", OF_THE_PAGE["engine"])
        engine = checks.choice("engine", engine_of(model) if model else engine, ENGINES)
        checked = {n: SPECS[n].check(n, v) if n in SPECS else v for n, v in given.items()}
        offers_games = "game" not in _owned(checked, self.subclass, "game")
        if offers_games and "game" in given:
            checked["game"] = checks.game("game", given["game"])
        owned = _owned(checked, self.subclass, "imitation_network")
        further = {name: OPTIONAL[name] for name in structure.NAMES if name not in owned}
        checked |= {n: spec.check(n, given[n]) for n, spec in further.items() if n in given}
        # A subclass of the model may supply parameters of its own.
        if not self.subclass:
            check_runnable(Parameters(**checked), engine)
        page = OF_THE_PAGE | {"seed": seed, "engine": engine, CLASS: self.subclass}
        self.settings: Settings = with_fitting_comparison(checked | page)
        check_size(self.settings)
        self.notice = self._refusal() if is_open and checked.get("player") else ""
        if self.notice:
            self.settings = {**self.settings, "engine": "agents"}
            check_runnable(Parameters(**checked), "agents")
            check_size(self.settings)
            logger.warning("%s", self.notice)

        offers: dict[str, Any] = {name: x.choices for name, x in SPECS.items() if x.choices}
        offers |= {"initial": [None, *offers["initial"]], "player": [None, Heir], "engine": ENGINES}
        offers |= {"game": [None, *GAMES.values()]} if offers_games else {}
        offers |= {
            name: [None, *x.choices] for name, x in further.items() if name == "imitation_network"
        }
        offers |= {name: x.choices for name, x in further.items() if name == "fitness"}
        # A named network has no weights.
        networks = [
            checked.get("network"),
            "imitation_network" in further and checked.get("imitation_network"),
        ]
        if "weights" in further and (
            "weights" in given or any(x and not isinstance(x, str) for x in networks)
        ):
            offers["weights"] = [None, True]
        offers |= {CLASS: [None]} if self.subclass else {}
        self.choices: dict[str, dict[str, Any]] = {
            name: {as_text(name, x): x for x in [*values, self.settings.get(name, values[0])]}
            for name, values in offers.items()
        }

    def _refusal(self) -> str:
        """Why the fast engine cannot run the given player, or nothing."""
        try:
            standard(make_model(self.settings), "release")()
        except NotCompilable as refusal:
            return f"The dashboard starts on the agents, because {refusal}"
        except Exception:  # the first run will raise it again, and the page shows it
            pass
        return ""

    @property
    def known(self) -> dict[str, list[Any]]:
        """The values for which a cell of a table may stand, by column; the given one is first."""
        known = {name: [value] for name, value in keywords_of(self.settings).items()}
        for name, values in self.choices.items():
            known[name] = known.get(name, []) + list(values.values())
        return known | ({"model": [self.subclass]} if self.subclass else {})

    def read(self, name: str, text: str) -> Any:
        """The value that a control's text stands for. The model checks its range."""
        if name in self.choices:
            return self.choices[name][checks.choice(name, text, self.choices[name])]
        # These two are checked together, in `values.compared`.
        if name in (BY, AT):
            return text.strip()
        if name == REPORTERS:
            return _names(text)
        if not self._is_number(name):
            raise InputError(f"{name[:40]!r} is not a setting of the page", name)
        if name == "seed" and not text.strip():
            return as_seed(None)
        if name == "x0" and "=" in text and len(text) <= LONGEST_TEXT:
            return SPECS[name].check(name, text)
        value = from_text(name, text[:_LONGEST_NUMBER])
        if isinstance(value, str) or value is None or len(text) > _LONGEST_NUMBER:
            # This raises the model's own error for a text that is no number.
            checks.number(name, text)
        if not isinstance(value, bool):
            # The number is checked here, because a user's class would accept NaN.
            checks.number(name, value)
        return as_seed(value, name) if name == "seed" else value

    def _is_number(self, name: str) -> bool:
        """An unknown name may be that of code which a subclass supplies; the model will tell."""
        if name in SPECS or name == "seed":
            return True
        value = {**defaults_of(codes_of(self.settings)), **self.settings}.get(name, 0)
        is_the_models = name in ("self", "rng", "scenario", "agent_reporters")
        return name.isidentifier() and not is_the_models and isinstance(value, int | float)

    def changed(self, settings: Settings, changes: Settings) -> dict[str, Any]:
        """The settings after some changes.

        A game, rule or class that leaves takes its parameters along. The user's own comes back
        with those that the dashboard was started with.
        """
        merged = {**settings, **changes}
        switches = structure.is_by_selection(update_of(merged)) != structure.is_by_selection(
            update_of(settings)
        )
        # An update of the other kind has no use for the ρ-rule, or else for selection.
        idle = idle_in(merged) - changes.keys() if switches else set()
        returning = idle_in(settings) if switches else set()
        merged = {n: x for n, x in self.settings.items() if n in returning} | {
            n: x for n, x in merged.items() if n not in idle
        }
        before, after = codes_of(settings), codes_of(merged)
        staying = defaults_of(code for code in before if code in after).keys()
        gone = (defaults_of(before).keys() - staying) | idle
        back = defaults_of(x for x in after if x in codes_of(self.settings)).keys() - staying
        back |= returning
        if game_of(merged) != game_of(settings):
            of_game = {*PAYOFFS, *["x0"] * (_strategies(merged) != _strategies(settings))}
            gone |= of_game
            back |= of_game if game_of(merged) == game_of(self.settings) else set()
        # What was the model's parameter does not pass to returning code that has one of its name.
        gone |= set(structure.idle_under(update_of(merged))) - staying if switches else set()
        result = {name: value for name, value in settings.items() if name not in gone}
        if settings[BY] in gone - defaults_of(after).keys():
            result |= {name: OF_THE_PAGE[name] for name in (BY, AT)}
        result |= {name: x for name, x in self.settings.items() if name in back} | dict(changes)
        if kind := result[CLASS]:
            if changes.get("engine", kind.engine) != kind.engine:
                raise InputError(f"{kind.__name__} runs on the {kind.engine} engine", "engine")
            result["engine"] = kind.engine
        return result if BY in changes else with_fitting_comparison(result)


def make_model(settings: Settings) -> BaseModel:
    check_size(settings)
    kind = settings[CLASS] or model_class(settings["engine"])
    return kind(**{seed_keyword(kind): settings["seed"]}, **keywords_of(settings))


def seed_keyword(kind: type) -> str:
    named = model_arguments(kind)[0]
    return "seed" if "seed" in named and "rng" not in named else "rng"


def check_size(settings: Settings) -> int:
    """The number of players. A population too large to draw is refused before it is built."""
    defaults = model_defaults(settings[CLASS]) if settings[CLASS] else {}
    values = {n: x for n, x in defaults.items() if x is not None and x is not REQUIRED} | {
        **settings
    }
    names = ["network", "n", "degree", *getattr(values.get("network"), "defaults", ())]
    further = {"weights", "imitation_network"} - defaults_of(codes_of(settings)).keys()
    imitation = values.get("imitation_network") if "imitation_network" in further else None
    names += [*further, *getattr(imitation, "defaults", ())]
    try:
        shape = Parameters(**{name: values[name] for name in names if name in values})
        is_listed = shape.network != "lattice" or shape.is_structured
        n, degree = shape.n, shape.n - 1 if imitation == "complete" else shape.degree
        edges = is_listed * n * degree // 2
    except InputError:
        # A subclass of the model may choose another network than the lattice.
        if not settings[CLASS]:
            raise
        n, edges = checks.whole("n", values.get("n", 1)), 0
    engine = settings["engine"]
    if n > MOST_PLAYERS[engine]:
        raise InputError(
            f"n={n} is above the dashboard's limit of {MOST_PLAYERS[engine]:,} players on"
            f" the {engine} engine; use fewer, or `rhorule run`",
            "n",
        )
    if edges > MOST_EDGES:
        raise InputError(
            f"n={n} and degree={degree} make {edges:,} edges, above the dashboard's"
            f" limit of {MOST_EDGES:,}; use fewer players, or `rhorule run`",
            "n",
        )
    return n


def _names(text: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(filter(None, text.split(","))))
    if len(names) > MOST_REPORTERS or len(text) > LONGEST_TEXT:
        raise InputError(f"the page adds at most {MOST_REPORTERS} reporters", REPORTERS)
    for name in names:
        if not name.isidentifier() or name in ("generation", "cooperation"):
            raise InputError(f"{name[:40]!r} is not a reporter to add", REPORTERS)
    return names


def _strategies(settings: Settings) -> tuple[str, ...]:
    return getattr(game_of(settings), "strategies", ("D", "C"))


def _owned(given: Settings, subclass: Any, asked: str) -> set[str]:
    """The parameters of the user's code, which come before the keyword `asked` of that name."""
    axes = {name: [value] for name, value in given.items() if name not in ("model", asked)}
    is_class = isinstance(subclass, type) and issubclass(subclass, BaseModel)
    return user_parameters_in(axes | ({"model": [subclass]} if is_class else {}))
