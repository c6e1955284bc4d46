"""Where released modules and names are now. Their old import paths lead to the same objects."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

# Each released module or `module:name`, and what it is called now, both without "rhorule.".
_MOVES = {
    "analysis.atomic": "analysis.files.atomic",
    "analysis.axes": "analysis.studies.design.axes",
    "analysis.batch": "analysis.studies.batch_run",
    "analysis.cluster": "analysis.studies.running.cluster",
    "analysis.export": "analysis.files.export",
    "analysis.film": "analysis.drawing.film",
    "analysis.grid": "analysis.studies.design.grid",
    "analysis.layout": "analysis.drawing.layout",
    "analysis.panels": "analysis.drawing.panels",
    "analysis.pictures": "analysis.drawing.pictures",
    "analysis.plots": "analysis.drawing.plots",
    "analysis.processes": "analysis.studies.running.processes",
    "analysis.progress": "analysis.studies.running.progress",
    "analysis.realizations": "analysis.studies.realizations",
    "analysis.results": "analysis.studies.results",
    "analysis.statistics": "analysis.studies.statistics",
    "analysis.storage": "analysis.studies.storage",
    "analysis.storage.manifest": "analysis.studies.storage.manifest",
    "analysis.storage.parts": "analysis.studies.storage.parts",
    "analysis.storage.writer": "analysis.studies.storage.writer",
    "analysis.studies.batch": "analysis.studies.batch_run",
    "analysis.studies.batch_rows": "analysis.studies.batch_run_rows",
    "analysis.studies.running.courier": "analysis.studies.running.dask_channel",
    "analysis.studies.running.parcels": "analysis.studies.running.code_pickler",
    "analysis.studies.running.work": "analysis.studies.running.protocol",
    "analysis.study": "analysis.studies.design.study",
    "analysis.study_file": "analysis.studies.design.study_file",
    "analysis.style": "analysis.drawing.style",
    "analysis.sweeps": "analysis.studies.sweeps",
    "analysis.tasks": "analysis.studies.running.tasks",
    "analysis.workers": "analysis.studies.running.workers",
    "model.accounts": "model.measures.recorder",
    "model.attributes": "model.measures.attributes",
    "model.blame": "model.runs.error_notes",
    "model.by_node": "model.parameters.by_node",
    "model.checks": "model.parameters.checks",
    "model.clusters": "model.measures.clusters",
    "model.compiler.population": "model.compiler.runtime.population",
    "model.compiler.storage": "model.compiler.runtime.collector",
    "model.copying": "model.mesa_support.pickling",
    "model.declarations": "model.user_code.declarations",
    "model.fast.model": "model.fast_model",
    "model.fingerprints": "model.user_code.fingerprints",
    "model.game": "model.games.two_by_two",
    "model.grid": "model.mesa_support.grid",
    "model.inspection": "model.measures.inspection",
    "model.labels": "model.parameters.identity",
    "model.limits": "model.parameters.limits",
    "model.links": "model.mesa_support.rewiring",
    "model.machine": "machine",
    "model.mixtures": "model.parameters.mixtures",
    "model.model_state": "model.checkpoints.model_state",
    "model.networks.files.adjacency_list": "model.networks.files.tables.adjacency_list",
    "model.networks.files.columns": "model.networks.files.tables.column_roles",
    "model.networks.files.edge_list": "model.networks.files.tables.edge_list",
    "model.networks.files.header": "model.networks.files.tables.header",
    "model.networks.files.headings": "model.networks.files.tables.header_words",
    "model.networks.files.lookalikes": "model.networks.files.tables.ambiguity",
    "model.networks.files.markup": "model.networks.files.graphml",
    "model.networks.files.matrix": "model.networks.files.tables.matrix",
    "model.networks.files.names": "model.networks.files.tables.names",
    "model.networks.files.separators": "model.networks.files.tables.separators",
    "model.networks.files.table": "model.networks.files.tables.table",
    "model.networks.source": "model.networks.file_options",
    "model.notices": "errors",
    "model.origins": "model.user_code.origins",
    "model.plain_values": "model.checkpoints.codec",
    "model.reporters": "model.measures.reporters",
    "model.scenarios": "model.mesa_support.scenarios",
    "model.sources": "model.user_code.sources",
    "model.stepping": "model.runs.mesa_runner",
    "model.tally": "model.measures.tally",
    "model.watching": "model.checkpoints.monitor",
    "model.wider_games": "model.games.pairs_and_groups",
    "analysis.drawing.plots:MOST_PANELS": "analysis.drawing.figures:MOST_PANELS",
    "analysis.studies.design.study:own_names": "model.parameters:own_names",
    "analysis.studies.design.study:row_keywords": "analysis.studies.rows:row_keywords",
    "analysis.studies.storage.parts:StudyNotice": "analysis.studies.notices:StudyNotice",
    "cli.options:output_file": "cli.outputs:output_file",
    "model.accounts:Account": "model.measures.recorder:Recorder",
    "model.checkpoints:Shelf": "model.checkpoints:CheckpointStore",
    "model.checkpoints:Slot": "model.checkpoints:RunCheckpoint",
    "model.model_state:Keeper": "model.checkpoints.model_state:StateSaver",
    "model.model_state:FastKeeper": "model.fast.saved_model:FastSaver",
    "model.model_state:AgentsKeeper": "model.mesa_support.saved_agents:AgentsSaver",
    "model.model_state:keeper_of": "model.checkpoints.model_state:saver_of",
    "model.watching:Watcher": "model.checkpoints.monitor:Monitor",
    "model.networks.files.listing:Fault": "model.networks.files.listing:FileError",
    "model.base:FIXED_POPULATION": "model.mesa_support.guards:FIXED_POPULATION",
}
# A `FastRhoModel` that version 0.2.0 pickled names these modules and classes of its engine.
_PICKLED_MODULES = (
    *("agenda", "custom", "dealing", "general", "guards", "hashing", "reach", "ripples", "roll"),
    *("rules", "schedule", "sheets", "stencil", "tables", "vectors", "views", "visits", "volleys"),
    *("wiring", "world"),
)
_PICKLED_CLASSES = {
    "engine": ("Arena", "Contest", "Mix", "FrontierEngine", "VisitsEngine"),
    "frontier": ("Frontier", "FrontierSync", "FrontierAsync"),
}
_MOVES |= {f"model.fast.{module}": "model.fast.old_pickles" for module in _PICKLED_MODULES}
_MOVES |= {
    f"model.fast.{module}:{name}": f"model.fast.old_pickles:{name}"
    for module, names in _PICKLED_CLASSES.items()
    for name in names
}
HOMES = {f"rhorule.{old}": f"rhorule.{new}" for old, new in _MOVES.items()}


def _as_attribute(old: str) -> tuple[str, str]:
    """Today's module that needs an attribute for this entry, and the attribute's name."""
    module, _, name = old.rpartition(":" if ":" in old else ".")
    return HOMES.get(module, module), name


_ATTRIBUTES = {_as_attribute(old): new for old, new in HOMES.items()}
_HOSTS = {module for module, _ in _ATTRIBUTES}


def forward_modules() -> None:
    """Let everything in the table be imported as it was released."""
    sys.meta_path.insert(0, _Finder())


def forward_names(module: str) -> None:
    """Give a module the names, and a package the modules, that it has lost."""

    def __getattr__(name: str) -> Any:
        if (module, name) not in _ATTRIBUTES:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, new_name = _ATTRIBUTES[module, name].partition(":")
        return getattr(import_module(home), new_name) if new_name else import_module(home)

    vars(sys.modules[module])["__getattr__"] = __getattr__


class _Finder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in HOMES:
            return ModuleSpec(name, _Alias())  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path) if name in _HOSTS else None
        if spec and spec.origin and type(spec.loader) is SourceFileLoader:
            spec.loader = _Host(name, spec.origin)
        return spec


class _Alias:
    """Loads an old path by putting today's module under it."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(HOMES[module.__name__])


class _Host(SourceFileLoader):
    """Loads a module as usual, and then gives it its old names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        forward_names(module.__name__)
