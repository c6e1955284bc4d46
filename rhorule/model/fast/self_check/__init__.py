"""Before compiled code of the user's gives a result, the agents play the start of the same run.

The check has engines and agents of its own, so it leaves no trace in the run. Where the players
depend on a model of the user's, the check follows that model's steps, and never makes one itself.

This package is internal.
"""

from __future__ import annotations

import io
import os
import time
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from functools import partial, update_wrapper
from typing import Any

import numpy as np

from rhorule.agents.names import NameClashError
from rhorule.errors import EnginesDifferError, InputError, say_once
from rhorule.model.compiler.frontend.attribute_access import INDIRECT
from rhorule.model.compiler.ir.refusals import NotCompilable, subject
from rhorule.model.compiler.runtime.variables import private_copy
from rhorule.model.fast.engine import Engine
from rhorule.model.fast.kernel_engine import Realization
from rhorule.model.fast.self_check.comparison import first_attribute_difference
from rhorule.model.fast.self_check.smaller import is_small, smaller
from rhorule.model.measures.attributes import MISSING
from rhorule.model.mesa_support import clock
from rhorule.model.mesa_support.subclasses import own_members
from rhorule.model.parameters import Parameters
from rhorule.model.rho_model import RhoModel
from rhorule.model.start import Start, make_start

SWITCH = "RHORULE_SELF_CHECK"
GENERATIONS = 30
SECONDS = 1.0  # After this time the agents begin no further generation.
_PATIENCE = 5  # After this many times as long, they give up even within a generation.
MOST_TURNS = 10**7  # This limits the turns of a loop, which might never end among fewer players.

Make = Callable[[Realization, Parameters], Engine]
# This holds the difference that was found for each program, or None if the engines agreed.
_findings: dict[Hashable, str | None] = {}
_suspended = ContextVar("self-check suspended", default=False)


@contextmanager
def suspended() -> Iterator[None]:
    """Turn the check off, for a caller that compares the engines itself."""
    token = _suspended.set(True)
    try:
        yield
    finally:
        _suspended.reset(token)


def begin(engine: Engine, start: Start, make: Make, key: Hashable) -> None:
    """Check a new engine's program, unless that has been done. `make` gives another such engine."""
    is_off = os.environ.get(SWITCH, "").strip().lower() in ("0", "off", "no", "false")
    if is_off or _suspended.get() or not engine.parameters.has_user_code:
        return
    if key in _findings:
        if finding := _findings[key]:
            raise EnginesDifferError(finding)
        return
    check = SelfCheck(start, make, key, engine.model)
    check.begin(engine.parameters)
    if _follows_its_model(engine):
        engine.check = check
    else:
        check.advance(GENERATIONS)


def _follows_its_model(engine: Engine) -> bool:
    """Whether the run depends on what the user's Python does between generations."""
    reads_it = engine.model_names() - engine.parameters.further.keys()
    return engine.model is not None and (engine.model._is_subclass() or bool(reads_it))


class _Ended(Exception):
    """There is nothing more to compare. An argument says why the check has fallen short."""


def _unless_over(method: Callable[..., None]) -> Callable[..., None]:
    def guarded(check: SelfCheck, *arguments: Any) -> None:
        try:
            if not check.is_over:
                method(check, *arguments)
        except _Ended as reason:
            check.end(*reason.args)
        except BaseException:
            check.end()
            raise

    return guarded


class SelfCheck:
    """Plays the agents beside two engines.

    The first engine is compared in every generation. The second plays many generations in one call,
    as the real run's engine does, and so takes the same short cuts.
    """

    def __init__(self, start: Start, make: Make, key: Hashable, model: Any) -> None:
        self._start, self._make, self._key, self._model = start, make, key, model
        self._is_smaller = not all(map(is_small, (start.network, start.imitation)))
        self._seconds = 0.0
        self._engines: list[Engine] = []
        self._agents: Any = None
        self.is_over = False

    @_unless_over
    def begin(self, parameters: Parameters) -> None:
        self._subject = subject(parameters.player_classes, parameters.primary, parameters.rule)
        point = self._point(parameters)
        realization = Realization(
            make_start(point, self._start.seed) if self._is_smaller else self._start
        )
        # The class is made anew, since it takes on members of the user's.
        self._agents = object.__new__(type("Agents", (_Agents,), {"__module__": __name__}))
        keywords = {
            name: x for name, x in point.as_keywords().items() if name != "model" or not point.model
        }
        self._on_both(
            lambda: self._engines.extend(self._make(realization, point) for _ in range(2)),
            partial(self._agents.__init__, self, rng=self._start.seed, **keywords),
        )

    @_unless_over
    def advance(self, generations: int) -> None:
        (by_steps, in_one_go), agents = self._engines, self._agents
        cooperators = list[int]()
        while len(cooperators) < generations and not (cooperators and self._is_spent()):
            self._on_both(partial(by_steps.advance, 1), self._play_agents)
            cooperators.append(int(np.sum(agents.strategies == 1)))
            _findings[self._key] = None
        with _in_silence():
            counts = in_one_go.advance(len(cooperators))[:, 0]
        counts = counts[:, 1] if counts.ndim == 2 else counts  # There may be a column a strategy.
        self._compare(in_one_go)
        for row in np.flatnonzero(counts != cooperators).tolist():
            what = f"{cooperators[row]} agents cooperate, but {counts[row]} compiled players"
            self._stop(what, agents.generation - len(counts) + row + 1)
        if self._is_spent():
            raise _Ended

    @_unless_over
    def adopt(self, parameters: Parameters, new_rho: bool) -> None:
        point = self._point(parameters)
        self._on_both(
            lambda: [engine.adopt(point, new_rho) for engine in self._engines],
            partial(self._agents._adopt, point, ["rho"] * new_rho),
        )

    @_unless_over
    def reseed(self, seed: int) -> None:
        self._agents._adopt_seed(seed)
        for engine in self._engines:
            engine.reseed(seed)

    def end(self, shortfall: str = "") -> None:
        if self._agents is not None:
            self._agents.release()
        self.is_over, self._agents, self._engines, self._model = True, None, [], None
        if shortfall and self._key not in _findings:
            _findings[self._key] = None
            say_once(
                f"{self._subject} was not checked against the agents, since {shortfall};"
                " run `rhorule validate` on a small setting"
            )

    def copy_members(self) -> None:
        """Give the agents' model the attributes that the players read on the user's model."""
        model, agents = self._model, self._agents
        variables = {name for engine in self._engines for name in engine.variables()}
        for name in variables - vars(agents).keys():  # The players must not change the user's own.
            if (value := private_copy(model, name)) is not MISSING:
                vars(agents)[name] = value
        for name in {name for engine in self._engines for name in engine.model_names()} - variables:
            if name == INDIRECT:
                raise _Ended("it reads the model's state by way of another object")
            if name in (members := own_members(type(model))):
                member = members[name]
                if isinstance(member, classmethod):  # It must stay bound to the user's class.
                    member = staticmethod(getattr(type(model), name))
                setattr(type(agents), name, member)
            if name in getattr(model, "__dict__", ()):
                vars(agents)[name] = vars(model)[name]
            elif name in members or name not in agents._linked:
                vars(agents).pop(name, None)

    def in_time(self, method: Callable[[], None]) -> None:
        if time.perf_counter() > self._deadline:
            raise _Ended("they would take too long")
        method()

    def _play_agents(self) -> None:
        for name in ("steps", "time") if clock.keeps_time() else ("steps",):
            moves, offset = clock.reading(self._model, name)
            self._agents._put(**{name: offset + moves * (self._agents.generation + 1)})
        self._agents._play(1)

    def _is_spent(self) -> bool:
        return self._seconds > SECONDS or self._agents.generation >= GENERATIONS

    def _point(self, parameters: Parameters) -> Parameters:
        try:
            return smaller(parameters, self._start) if self._is_smaller else parameters
        except InputError:
            raise _Ended("no smaller population of its kind could be made") from None

    def _on_both(self, compiled: Callable[[], Any], agents: Callable[[], Any]) -> None:
        """Do one thing on the engines and on the agents, and compare the results.

        An error that both raise is the user's, so it is left for the real run to meet.
        """
        shortfall = "it fails on a smaller population" * self._is_smaller
        compiled_error = _error_of(compiled)
        # Refused code could have any effect if the agents ran it.
        if isinstance(compiled_error, NotCompilable):
            raise _Ended(shortfall)
        began = time.perf_counter()
        self.copy_members()
        self._deadline = began + _PATIENCE * SECONDS
        agents_error = _error_of(agents)
        if isinstance(agents_error, _Ended | NameClashError):
            raise agents_error
        if compiled_error and agents_error:
            raise _Ended(shortfall)
        if error := compiled_error or agents_error:
            which = "the agents alone raise" if agents_error else "compiled code alone raises"
            self._stop(f"{which} {error!r}")
        self._compare(self._engines[0])
        self._seconds += time.perf_counter() - began

    def _compare(self, engine: Engine) -> None:
        try:
            difference = first_attribute_difference(self._agents, engine)
        except RecursionError:
            raise _Ended("its containers are nested too deeply") from None
        if difference:
            whose = (
                "" if difference.name.startswith("model.") else f"for player {difference.player}, "
            )
            self._stop(f"{whose}{difference}")

    def _stop(self, what: str, generation: int | None = None) -> None:
        generation = getattr(self._agents, "generation", 0) if generation is None else generation
        finding = _findings[self._key] = (
            f"{self._subject} does not give the agents' run when compiled: in generation"
            f" {generation}{' of a smaller population' * self._is_smaller}, {what}. The fault is"
            " rhorule's, not yours: please report it, and use engine='agents' or RhoModel"
        )
        raise EnginesDifferError(finding)


class _Agents(RhoModel):
    """The check's agents, who give up after a time and find the user's attributes on this model.

    The class adds no names that one of the user's could displace.
    """

    __check: SelfCheck

    def __init__(self, check: SelfCheck, /, **keywords: Any) -> None:
        self.__check = check
        super().__init__(**keywords)

    def register_agent(self, agent: Any) -> None:
        in_time = self.__check.in_time
        in_time(partial(super().register_agent, agent))
        for name in ("setup", "step"):
            method = getattr(agent, name)
            vars(agent)[name] = update_wrapper(partial(in_time, method), method)

    def _put(self, **values: Any) -> None:
        super()._put(**values)
        # Parameters are attributes too, and must not displace the user's.
        if "parameters" in values:
            self.__check.copy_members()


@contextmanager
def _in_silence() -> Iterator[None]:
    with (
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
        redirect_stdout(io.StringIO()),
    ):
        yield


def _error_of(work: Callable[[], Any]) -> Exception | None:
    try:
        with _in_silence():
            work()
    except Exception as error:
        return error
    return None
