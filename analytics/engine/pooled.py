"""The pooled model of a series' peers, fitted once for them all."""

from contextlib import suppress
from datetime import date
from typing import Any

from analytics.engine.evidence import read_evidence, stations_of
from analytics.engine.history import History, Peers
from analytics.engine.options import SubjectOptions
from analytics.engine.refits import refit_day
from analytics.engine.subject_settings import subject_options
from analytics.errors import NotEnoughDataError, UsageError
from analytics.methods.forecasting.inputs import LATEST_DAYS, Situation
from analytics.methods.pooled.features import Member
from analytics.methods.pooled.inputs import member_of
from analytics.methods.pooled.model import MOST_MEMBERS, TRAIN_DAYS, Pooled, fit_pooled

STATE_VERSION = 2
YOUNG_DAYS = 28


def pooled_of(history: History, options: SubjectOptions, refit_days: int, situation: Situation) -> Pooled:
    """The fit of the peers' refit day, or tonight's while they are all young. Raises NotEnoughDataError."""
    peers = history.peers(options.peers)
    # Peers that gain a station or a calendar need not wait for the next refit.
    key = [STATE_VERSION, situation.slots, situation.horizon, bool(options.weather), bool(options.calendar)]

    def fitted(day: date) -> tuple[Pooled | str, int]:
        return history.shared_fit(
            peers,
            "pooled",
            day=day,
            key=key,
            fit=lambda past: _fit(past, peers, situation),
            load=_load,
            stands=True,
        )

    model, days = fitted(refit_day(peers.name, history.day, refit_days))
    if days < YOUNG_DAYS:
        model, _ = fitted(history.day)
    if isinstance(model, str):
        raise NotEnoughDataError(model)
    return model


def _load(state: dict[str, Any]) -> tuple[Pooled | str, int]:
    return (state["refusal"], 0) if "refusal" in state else (Pooled.of(state), int(state["days"]))


def _fit(past: History, peers: Peers, situation: Situation) -> dict[str, Any]:
    members: list[Member] = []
    for peer, latest in past.readings_of(peers, days=LATEST_DAYS):
        if latest.per_day % situation.slots == 0:
            # A peer whose own settings are at fault says so in its own unit.
            with suppress(NotEnoughDataError, UsageError):
                members.append(_member(past.of(peer), situation))
        if len(members) == MOST_MEMBERS:
            break
    try:
        return fit_pooled(members, situation.horizon) | {"days": max(len(own.values) for own in members)}
    except NotEnoughDataError as error:
        return {"refusal": str(error)}


def _member(history: History, situation: Situation) -> Member:
    options = subject_options(history.subject, history.defaults)
    evidence = read_evidence(
        history, options, stations_of(history, options)[0], days=TRAIN_DAYS, forecasts=False
    )
    return member_of(evidence.to_learn_for(situation))
