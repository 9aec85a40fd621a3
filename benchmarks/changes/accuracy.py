"""Simulated changes in real load: python -m benchmarks.changes.accuracy first|second [SECTION...]."""

import sys
from datetime import date, timedelta

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from analytics.methods.segments import LABELS, SHAPE_DAYS, find_segments, shape_of
from benchmarks.changes import baselines
from benchmarks.changes.planting import HOME_CHANGES, homes, iowa, plant

WEEKS_LATER = 27
PLANTED = 10
SCALES = ((0.3, 0.7), (0.7, 0.85))


def nights_of(fleet, year, half):
    """Of the tuning half, those with enough history behind them."""
    first, last = (
        (date(year, 1, 1), date(year, 6, 30)) if half == "first" else (date(year, 7, 1), date(year, 12, 31))
    )
    return range(max(fleet.row(first), 68), fleet.row(last) + 1)


def by_gridnight(hours, night):
    fleet = iowa()
    peers = fleet.peers(hours, night)
    for own, series in enumerate(hours):
        change = fleet.find(own, series, night, peers)
        yield (change.priority, fleet.row(change.since), change.energy) if change else (-np.inf, 0, 0)


def with_energy(method):
    def scored(hours, night):
        for series, (score, start, step) in zip(hours, method(hours, night), strict=True):
            yield score, start, series[start : night + 1].sum() * (1 - np.exp(-step))

    return scored


def judged(start, energy, true_start, true_energy):
    near, close = abs(start - true_start) <= 3, abs(energy - true_energy) <= 0.25 * abs(true_energy)
    return {"start": float(near), "energy": float(close), "both": float(near and close)}


def show(rows, *by):
    table = pd.DataFrame(rows).groupby(list(by), sort=False)
    shares = (100 * table[["found", "start", "energy", "both"]].mean()).round(1).assign(trials=table.size())
    print((shares.assign(days=table.days.median()) if "days" in rows[0] else shares).to_string(), flush=True)


def ranking(half, methods=("gridnight", "plain", "ruptures")):
    """Ten transformers are scaled on the same day. Four weeks later, which are in the top tenth?"""
    fleet, rows = iowa(), []
    known = {
        "gridnight": by_gridnight,
        "plain": with_energy(baselines.plain),
        "ruptures": with_energy(baselines.by_ruptures),
    }
    for night in nights_of(fleet, 2017, half)[WEEKS_LATER::4]:
        for low, high in SCALES:
            random, start, hours = (
                np.random.default_rng([night, int(10 * low)]),
                night - WEEKS_LATER,
                fleet.hours.copy(),
            )
            chosen = random.choice(len(hours), PLANTED, replace=False)
            for own in chosen:
                hours[own] = plant(hours[own], random.uniform(low, high), start, random)
            for name in methods:
                results = np.array(list(known[name](hours, night)))
                top = np.argsort(-results[:, 0])[: len(hours) // 10]
                for own in chosen:
                    found = own in top and results[own, 2] < 0
                    lost = (hours[own] - fleet.hours[own])[start : night + 1].sum()
                    verdict = judged(*results[own, 1:], start, lost) if found else {}
                    rows.append(
                        {"scaled": f"{low} to {high}", "method": name, "found": float(found), **verdict}
                    )
    show(rows, "scaled", "method")


def follow(fleet, own, change, kind, start, random):
    """Night by night for four weeks. Found means a case of that kind on the last."""
    hours, opened = plant(fleet.hours[own], change, start, random), None
    for night in range(start, start + WEEKS_LATER + 1):
        last = fleet.find(own, hours, night)
        is_case = last and last.evidence >= 1 and last.kind == kind
        opened = opened or (night - start + 1 if is_case else None)
    if not is_case:
        return {"found": 0.0, "days": np.nan}
    true_energy = np.nanmean((hours - fleet.hours[own])[start : night + 1]) * 24 * (WEEKS_LATER + 1)
    return {"found": 1.0, "days": opened, **judged(fleet.row(last.since), last.energy, start, true_energy)}


def cases(half):
    rows, fleet = [], homes()
    for start in nights_of(fleet, 2013, half)[:-WEEKS_LATER:15]:
        for own, hours in enumerate(fleet.hours):
            # A home that is empty or not yet metered has nothing to change.
            if (hours[start - 28 : start + 28].mean(axis=1) > 0).mean() >= 0.8:
                for change, kind in HOME_CHANGES.items():
                    random = np.random.default_rng([start, own])
                    rows.append(
                        {
                            "fleet": "homes",
                            "change": change,
                            **follow(fleet, own, change, kind, start, random),
                        }
                    )
    fleet = iowa()
    for start in nights_of(fleet, 2017, half)[:-WEEKS_LATER:15]:
        random = np.random.default_rng(start)
        for own in random.choice(len(fleet.hours), PLANTED, replace=False):
            for low, high in SCALES:
                verdict = follow(fleet, own, random.uniform(low, high), "drop", start, random)
                rows.append({"fleet": "Iowa", "change": f"{low} to {high}", **verdict})
    show(rows, "fleet", "change")
    show(rows, "fleet")


def opened_cases(fleet, own, nights):
    """The kind and first night of each case, by the rule of bi.cases."""
    found = [(night, change) for night in nights if (change := fleet.find(own, fleet.hours[own], night))]
    families, opened = {}, []
    for night, change in sorted(found, key=lambda pair: pair[1].since):
        if change.evidence >= 1:
            family = change.kind if change.kind in ("dead", "stuck", "silent") else ""
            since, seen, place = families.get(family, (date.min, 0, 0))
            if change.since > since + timedelta(10) or fleet.row(change.since) > seen:
                place = len(opened)
                opened.append((night, change.kind))
            opened[place] = min(opened[place], (night, change.kind))
            families[family] = change.since, max(seen, night), place
    return opened


def untouched(half):
    """A case that was open before the half began is not counted."""
    for name, fleet, year in (("Iowa", iowa(), 2017), ("homes", homes(), 2013)):
        nights = nights_of(fleet, year, half)
        run = range(nights[0] - 14, nights[-1] + 1)
        kinds = [
            kind
            for own in range(len(fleet.hours))
            for night, kind in opened_cases(fleet, own, run)
            if night in nights
        ]
        rate = 100 * len(kinds) / len(fleet.hours) / (len(nights) / 30.4)
        print(
            f"{name}: {rate:.1f} cases for each 100 series a month; {pd.Series(kinds).value_counts().to_dict()}",
            flush=True,
        )


def segments(half):
    fleet, weeks = iowa(), []
    for night in nights_of(fleet, 2017, half)[::7]:
        windows = (fleet.days(hours, night, SHAPE_DAYS) for hours in fleet.hours)
        shapes = np.array([shape_of(days) for days in windows])
        found = find_segments(shapes)
        weeks.append([LABELS[found.number_of(shape) - 1] for shape in shapes])
    table = pd.DataFrame(weeks)
    stayed = (table == table.shift())[1:].mean(axis=1)
    print(
        f"In last week's segment: {100 * stayed.mean():.0f} %, and {100 * stayed.min():.0f} % in the worst week"
    )
    print(table.apply(pd.Series.value_counts, axis=1).fillna(0).astype(int)[::4].to_string())


SECTIONS = {"ranking": ranking, "cases": cases, "untouched": untouched, "segments": segments}

if __name__ == "__main__":
    with threadpool_limits(1):
        for section in sys.argv[2:] or SECTIONS:
            SECTIONS[section](sys.argv[1])
