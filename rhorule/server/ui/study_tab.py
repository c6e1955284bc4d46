"""The Study tab: run a small sweep or browse a stored one, and replay any of its runs."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd
import solara

from rhorule.errors import InputError
from rhorule.server.results import ST_PLANE, Results
from rhorule.server.session import Session
from rhorule.server.study import CURVE, DEFAULTS, FIELDS, BackgroundStudy
from rhorule.server.study_charts import curve, heat_map
from rhorule.server.ui.widgets import (
    Box,
    Chart,
    Menu,
    Plane,
    Problem,
    Switcher,
    TextField,
    Words,
    use_updates,
)

_HINT = "The other parameters and the seed are those of the controls."
_SOURCES = {"new": "This study", "stored": "Stored sweep"}


@solara.component
def StudyTab(session: Session) -> None:
    study = solara.use_memo(BackgroundStudy, [])
    use_updates(study)
    solara.use_effect(lambda: study.cancel, [])
    # Reactive, because a click may come before the render that follows the last edit.
    kind, texts = solara.use_reactive(CURVE), solara.use_reactive(DEFAULTS)
    source, set_source = solara.use_state("new")
    state, stored = study.state, session.setup.stored

    def start() -> None:
        set_source("new")
        session.when_ready(partial(study.start, kind.value, texts.value[kind.value]))

    def edit(of_kind: str, name: str, text: str) -> None:
        texts.set({**texts.value, of_kind: {**texts.value[of_kind], name: text}})

    with Box(""):
        with Box("rr-card"):
            with Box("rr-row rr-study-form"):
                Switcher(kind.value, {name: name for name in DEFAULTS}, kind.set)
                for name, label in FIELDS.items():
                    field = TextField(
                        label,
                        texts.value[kind.value][name],
                        partial(edit, kind.value, name),
                        name in state.errors,
                    )
                    field.key(kind.value + name)
                running = state.progress is not None
                solara.Button(
                    "Start study", start, color="primary", depressed=True, disabled=running
                )
                solara.Button("Cancel", study.cancel, outlined=True, disabled=not running)
            Problem(" ".join(state.errors.values()))
            if state.progress:
                done, total = state.progress
                solara.v.ProgressLinear(value=100 * done / total, rounded=True, class_="mt-3")
                Words(f"{done} of {total} runs done", "rr-note", role="status")
            else:
                Words(state.note or _HINT, "rr-note")

        results = state.results if state.results and source == "new" else stored
        if results:
            with Box("rr-card"):
                if stored and state.results:
                    Switcher(source, _SOURCES, set_source)
                _Browser(session, results).key(str(id(results)))


@solara.component
def _Browser(session: Session, results: Results) -> None:
    axis, set_axis = solara.use_state(results.axes[0])
    wishes, set_wishes = solara.use_state(dict[str, Any]())
    problem, set_problem = solara.use_state("")
    rows, filters = solara.use_memo(lambda: results.select(axis, wishes), [axis, wishes])

    def wish(name: str, value: object) -> None:
        set_wishes(lambda old: {**old, name: value})

    def replay(id: int) -> None:
        try:
            session.replay(*results.replay(id))
            set_problem("")
        except InputError as error:
            set_problem(str(error))

    realizations = sorted(pd.unique(rows["realization"]).tolist())
    realization = wishes.get("realization", 0)
    realization = realization if realization in realizations else realizations[0]
    mark = "cell" if axis == ST_PLANE else "dot"
    with Box(""):
        with Box("rr-row rr-filters"):
            Words(f"Final cooperation x*. Click a {mark} to watch its run.", "rr-heading", "h2")
            if len(results.axes) > 1:
                Menu("Across", axis, results.axes, set_axis)
            for name, options, chosen in filters:
                Menu(name, chosen, options, partial(wish, name)).key(name)
            if axis == ST_PLANE and len(realizations) > 1:
                Menu(
                    "Realization to watch", realization, realizations, partial(wish, "realization")
                )
        Problem(problem)
        if axis == ST_PLANE:
            Plane(heat_map(rows, realization), replay).key("plane")
        else:
            Chart(curve(rows, axis), replay).key("curve")
        Words(results.describe(rows), "rr-note")
