"""What a dashboard is started with, and the only values that its page may ask for."""

from __future__ import annotations

import inspect
import logging
from typing import Any

from rhorule.agents.custom import OwnFunction
from rhorule.analysis.drawing.film import model_class
from rhorule.analysis.studies.design.axes import names_of_own_code
from rhorule.errors import InputError, WrongTypeError
from rhorule.model import checks
from rhorule.model.base import BaseModel
from rhorule.model.compiler.faults import NotCompilable
from rhorule.model.draws import as_seed
from rhorule.model.limits import check_runnable
from rhorule.model.parameters import ENGINES, SPECS, Parameters, from_text
from rhorule.server.results import Results
from rhorule.server.settings import Settings, as_text

MOST_PLAYERS = {"fast": 4_000_000, "agents": 250_000}
MOST_EDGES = 5_000_000  # of a network that is not a lattice
_LONGEST_TEXT = 100

logger = logging.getLogger("rhorule")


class Setup:
    """What all tabs share; it never changes.

    Rules, players and networks from files enter here alone. The page picks among `choices` by
    name and types numbers, so that nothing typed there can load a file.
    """

    def __init__(self, model: type[BaseModel] | None = None, /, **given: Any) -> None:
        if "model" in given and "model" not in names_of_own_code(_as_axes(given)):
            model = checks.model("model", given.pop("model")) or model
        if model is not None and not (isinstance(model, type) and issubclass(model, BaseModel)):
            raise WrongTypeError(f"{model!r} is not a subclass of RhoModel or FastRhoModel")
        self.subclass = None if model is None or model.__module__.startswith("rhorule.") else model
        self.stored: Results | None = None
        seed = as_seed(given.pop("rng", given.pop("seed", 1)), "seed")
        is_open = "engine" not in given and model is None
        engine = given.pop("engine", "fast")
        engine = checks.choice("engine", model.engine if model else engine, ENGINES)
        self.class_defaults = _keywords_of(self.subclass)
        own = {name: given.pop(name) for name in self.class_defaults if name in given}
        checked = {n: SPECS[n].check(n, v) if n in SPECS else v for n, v in given.items()}
        others = {name: value for name, value in given.items() if name != "game"}
        if "game" in given and "game" not in names_of_own_code(_as_axes(others)):
            checked["game"] = checks.game("game", given["game"])
        if not self.subclass:  # which may supply parameters of its own
            check_runnable(Parameters(**checked), engine)
        self.settings: Settings = checked | own | {"seed": seed, "engine": engine}
        check_size(self.settings)
        self.notice = self._refusal() if is_open and checked.get("player") else ""
        if self.notice:
            self.settings = {**self.settings, "engine": "agents"}
            check_runnable(Parameters(**checked), "agents")
            check_size(self.settings)
            logger.warning("%s", self.notice)

        self.choices: dict[str, dict[str, Any]] = {
            name: {word: word for word in spec.choices}
            for name, spec in SPECS.items()
            if spec.choices
        }
        self.choices["initial"] = {"random": None, **self.choices["initial"]}
        self.choices["engine"] = {word: word for word in ([engine] if self.subclass else ENGINES)}
        for name, known in self.choices.items():
            if name in self.settings:
                known[as_text(name, self.settings[name])] = self.settings[name]

    def _refusal(self) -> str:
        """Why the fast engine cannot run the given player, or nothing."""
        try:
            self.make_model(self.settings).release()
        except NotCompilable as refusal:
            return f"The dashboard starts on the agents, because {refusal}"
        except Exception:  # the first run will raise it again, and the page shows it
            pass
        return ""

    def read(self, name: str, text: str) -> Any:
        """The value that a control's text stands for. The model checks its range."""
        if name in self.choices:
            return self.choices[name][checks.choice(name, text, self.choices[name])]
        if name == "seed" and not text.strip():
            return as_seed(None)
        if name == "x0" and "=" in text:
            return SPECS[name].check(name, text[: 10 * _LONGEST_TEXT])
        value = from_text(name, text[:_LONGEST_TEXT])
        if isinstance(value, str) or value is None or len(text) > _LONGEST_TEXT:
            checks.number(name, text)  # refuses it, in the model's own words
        return as_seed(value, name) if name == "seed" else value

    def make_model(self, settings: Settings) -> BaseModel:
        check_size(settings)
        keywords = self.model_keywords(settings)
        return (self.subclass or model_class(settings["engine"]))(rng=settings["seed"], **keywords)

    def model_keywords(self, settings: Settings) -> dict[str, Any]:
        """The settings that the model takes: not those of a custom rule that is switched off."""
        switched_off = rule_parameters(self.settings) - rule_parameters(settings)
        left_out = {"seed", "engine", *switched_off}
        return {name: value for name, value in settings.items() if name not in left_out}


def check_size(settings: Settings) -> None:
    """Refuse a population too large to draw, before it is built."""
    names = ["network", "n", "degree", *getattr(settings.get("network"), "defaults", ())]
    shape = Parameters(**{name: settings[name] for name in names if name in settings})
    engine, edges = settings["engine"], shape.n * shape.degree // 2
    if shape.n > MOST_PLAYERS[engine]:
        raise InputError(
            f"n={shape.n} is above the dashboard's limit of {MOST_PLAYERS[engine]:,} players on"
            f" the {engine} engine; use fewer, or `rhorule run`",
            "n",
        )
    if shape.network != "lattice" and edges > MOST_EDGES:
        raise InputError(
            f"n={shape.n} and degree={shape.degree} make {edges:,} edges, above the dashboard's"
            f" limit of {MOST_EDGES:,}; use fewer players, or `rhorule run`",
            "n",
        )


def rule_parameters(settings: Settings) -> set[str]:
    """The own parameters of the custom rules, network function and game among these settings."""
    rules = [settings.get(name) for name in ("primary", "rule", "network", "game")]
    return {name for rule in rules if isinstance(rule, OwnFunction) for name in rule.defaults}


def _as_axes(given: Settings) -> dict[str, list[Any]]:
    return {name: [value] for name, value in given.items() if name != "model"}


def _keywords_of(subclass: type | None) -> dict[str, Any]:
    """The keywords with defaults that a model subclass's `__init__` adds."""
    if subclass is None:
        return {}
    arguments = inspect.signature(subclass.__init__).parameters.values()  # type: ignore[misc]
    inherited = {*SPECS, *inspect.signature(BaseModel.__init__).parameters}
    own = [a for a in arguments if a.default is not a.empty and a.name not in inherited]
    return {argument.name: argument.default for argument in own}
