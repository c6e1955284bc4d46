"""Where released modules and names are now. Their first import paths lead to the same objects."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_STUDIES = "rhorule.analysis.studies"
# A released module and the package that holds it, or `module:name` and the module that does.
HOMES = {
    "rhorule.analysis.atomic": "rhorule.analysis.files",
    "rhorule.analysis.axes": "rhorule.analysis.studies.design",
    "rhorule.analysis.batch": "rhorule.analysis.studies",
    "rhorule.analysis.cluster": "rhorule.analysis.studies.running",
    "rhorule.analysis.export": "rhorule.analysis.files",
    "rhorule.analysis.film": "rhorule.analysis.drawing",
    "rhorule.analysis.grid": "rhorule.analysis.studies.design",
    "rhorule.analysis.layout": "rhorule.analysis.drawing",
    "rhorule.analysis.panels": "rhorule.analysis.drawing",
    "rhorule.analysis.pictures": "rhorule.analysis.drawing",
    "rhorule.analysis.plots": "rhorule.analysis.drawing",
    "rhorule.analysis.processes": "rhorule.analysis.studies.running",
    "rhorule.analysis.progress": "rhorule.analysis.studies.running",
    "rhorule.analysis.realizations": "rhorule.analysis.studies",
    "rhorule.analysis.results": "rhorule.analysis.studies",
    "rhorule.analysis.statistics": "rhorule.analysis.studies",
    "rhorule.analysis.storage": "rhorule.analysis.studies",
    "rhorule.analysis.study": "rhorule.analysis.studies.design",
    "rhorule.analysis.study_file": "rhorule.analysis.studies.design",
    "rhorule.analysis.style": "rhorule.analysis.drawing",
    "rhorule.analysis.sweeps": "rhorule.analysis.studies",
    "rhorule.analysis.tasks": "rhorule.analysis.studies.running",
    "rhorule.analysis.workers": "rhorule.analysis.studies.running",
    "rhorule.analysis.drawing.plots:MOST_PANELS": "rhorule.analysis.drawing.figures",
    f"{_STUDIES}.design.study:own_names": "rhorule.model.parameters",
    f"{_STUDIES}.design.study:row_keywords": f"{_STUDIES}.rows",
    f"{_STUDIES}.storage.parts:StudyNotice": f"{_STUDIES}.notices",
    "rhorule.cli.options:output_file": "rhorule.cli.outputs",
}


def forward_modules() -> None:
    """Let the modules of the table be imported, and found in their package, as released."""
    sys.meta_path.insert(0, _Forwarder())  # first, or a moved package's modules would load twice
    forward_names("rhorule.analysis")


def forward_names(module: str) -> None:
    """Give a module the names that it has in the table."""

    def __getattr__(name: str) -> Any:
        if home := HOMES.get(f"{module}:{name}"):
            return getattr(import_module(home), name)
        if f"{module}.{name}" in HOMES:
            return import_module(f"{module}.{name}")
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    vars(sys.modules[module])["__getattr__"] = __getattr__


class _Forwarder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        old = ".".join(name.split(".")[:3])
        if old not in HOMES:
            return None
        new = HOMES[old] + name.removeprefix(old.rpartition(".")[0])
        return ModuleSpec(name, self, loader_state=new) if find_spec(new) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)
