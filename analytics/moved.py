"""Import paths of earlier releases, and where their code is now."""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

# A module that moved whole has its new path. One that was split up has the new place of each name.
MOVED: dict[str, str | dict[str, str]] = {
    "analytics.ingest.series.timing": {},
    "analytics.ingest.series.timing.wall_clock": "analytics.ingest.time.wall_clock",
    "analytics.jobs.backtest": "analytics.backtest",
    "analytics.jobs.engine": "analytics.engine",
    "analytics.jobs.engine.execute": "analytics.engine.execute",
    "analytics.jobs.engine.plan": "analytics.engine.plan",
    "analytics.jobs.engine.pool": "analytics.engine.pool",
    "analytics.jobs.engine.regular": "analytics.engine.regular",
    "analytics.jobs.engine.source": "analytics.engine.source",
    "analytics.jobs.engine.tasks": "analytics.engine.tasks",
    "analytics.jobs.engine.threads": "analytics.engine.threads",
    "analytics.jobs.forecast_evidence": "analytics.engine.evidence",
    "analytics.jobs.history": "analytics.engine.history",
    "analytics.jobs.job": "analytics.engine.job",
    "analytics.jobs.options": "analytics.engine.options",
    "analytics.jobs.refits": "analytics.engine.refits",
    "analytics.jobs.registry": "analytics.registry",
    "analytics.jobs.runner": "analytics.engine.runner",
    "analytics.jobs.subject_settings": "analytics.engine.subject_settings",
}


class MovedModules(MetaPathFinder, Loader):
    """Answers an import of an old path with the code itself, so that both paths give the same objects."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return ModuleSpec(fullname, self, is_package=True) if fullname in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        place = MOVED[module.__name__]
        if isinstance(place, str):
            sys.modules[module.__name__] = import_module(place)
        else:
            vars(module).update({name: resolve_name(new) for name, new in place.items()})


# By module, the old name of each class or function that was renamed.
RENAMED = {
    "analytics.methods.forecasting.blend_weather": {"felt": "smoothed"},
    "analytics.operations.nights": {"Night": "NightlyRun"},
    "analytics.report.night": {"Night": "Night"},
    "analytics.units": {"Unit": "UnitOfMeasure"},
}


def old_names(module: str) -> Callable[[str], Any]:
    """The `__getattr__` of a module in `RENAMED`."""

    def find(name: str) -> Any:
        if name not in RENAMED[module]:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(sys.modules[module], RENAMED[module][name])

    return find
