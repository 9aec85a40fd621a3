"""How the day-ahead, outlook and intraday models are declared, refuse and stand in for each other."""

from collections.abc import Callable, Iterable
from importlib.util import find_spec
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from analytics.errors import NotEnoughDataError, UsageError

PREFERENCE = ("ensemble", "blend", "pooled", "chronos2", "rfsrima")
"""Until scores say otherwise, these are trusted first, then the others by name, and last the yardsticks."""
YARDSTICKS = ("baseline", "persistence")

State = dict[str, NDArray[Any]]
"""A fitted model as named arrays, which can be stored without pickling."""
Finder = Callable[[str], object]
"""Gives None for a module that is not installed."""


def rank(name: str) -> int:
    """A model's place in the order of preference, lowest first. Equals go by name."""
    return PREFERENCE.index(name) if name in PREFERENCE else len(PREFERENCE) + (name in YARDSTICKS)


class Extra(NamedTuple):
    """An optional extra of Gridnight, the module that shows it is installed, and what people call that."""

    name: str
    module: str
    title: str


NEURAL = Extra("neural", "torch", "PyTorch")
CHRONOS = Extra("chronos", "chronos", "the package chronos-forecasting")


class RefusalError(NotEnoughDataError):
    """Why a model cannot run. `instead` names a stand-in other than its usual one."""

    def __init__(self, reason: str, instead: str | None = None) -> None:
        super().__init__(reason)
        self.instead = instead


class Declared:
    """What a model of any kind says of itself.

    `fallback` stands in when it refuses, as it does with under `fewest_days` of readings, without weather
    that it needs, or without its `extra`. A model that is its own fallback is the last resort.
    """

    name: str
    fewest_days: int
    fallback: str
    needs_weather: bool = False
    extra: Extra | None = None

    def require_days(self, days: int) -> None:
        if days < self.fewest_days:
            raise RefusalError(f"only {in_days(days)} of readings, and {self.name} needs {self.fewest_days}")

    def require_weather(self, lack: str | None) -> None:
        """`lack` says what is amiss with the weather, if anything."""
        if self.needs_weather and lack:
            raise RefusalError(f"{lack}, which {self.name} needs")

    def require_extra(self, find: Finder = find_spec) -> None:
        if self.extra and find(self.extra.module) is None:
            raise RefusalError(
                f"{self.name} needs {self.extra.title}; install Gridnight's extra `{self.extra.name}`"
            )


M = TypeVar("M", bound=Declared)
T = TypeVar("T")


class Catalogue(dict[str, M]):
    """The models of one kind by name. `variants`, such as `wann_3`, can be asked for but are not listed."""

    def __init__(self, kind: str, models: Iterable[M], variants: Iterable[M] = ()) -> None:
        super().__init__((model.name, model) for model in models)
        self.kind, self.variants = kind, {model.name: model for model in variants}

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self.variants

    def __missing__(self, name: str) -> M:
        return self.variants[name]

    def named(self, name: str) -> M:
        if name not in self:
            raise UsageError(f'"{name}" is not {self.kind} model. Choose from {", ".join(self)}.')
        return self[name]

    def check_installed(self, names: tuple[str, ...], find: Finder = find_spec) -> tuple[str, ...]:
        """For a setting that lists models: raises a ValueError if one lacks its extra."""
        try:
            for name in names:
                self[name].require_extra(find)
        except RefusalError as error:
            raise ValueError(str(error)) from None
        return names

    def first_that_runs(self, name: str, run: Callable[[M], T]) -> tuple[M, T, list[str]]:
        """The model that ran, what it gave, and why those before it refused."""
        model = self.named(name)
        reasons: list[str] = []
        while True:
            try:
                model.require_extra()
                return model, run(model), reasons
            except RefusalError as error:
                instead = error.instead or model.fallback
                if instead == model.name:
                    raise
                model = self[instead]
                reasons.append(str(error))


def refusal(reason: str) -> State:
    """What a fit stores when it refuses, so that the refusal is cached like a model."""
    return {"refusal": np.array([reason])}


def unless_refused(state: State) -> State:
    if "refusal" in state:
        raise RefusalError(str(state["refusal"][0]))
    return state


def in_days(count: int) -> str:
    return "1 day" if count == 1 else f"{count} days"
