"""Real fleets as tables of series, days and hours, and simulated changes in them."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd

from analytics.methods.changes import WINDOW_DAYS, Days, Meter, find_change, last_days, learn_peers
from tests import real_data

YEAR = 364
HOME_CHANGES = {
    "halved": "drop",
    "dead": "dead",
    "stuck": "stuck",
    "solar": "new_solar",
    "charger": "new_charger",
}


@dataclass(frozen=True, eq=False)
class Fleet:
    """`hours` has an axis each for series, days and hours. Day 0 is `first`."""

    first: date
    hours: np.ndarray

    def row(self, day):
        return (day - self.first).days

    def days(self, hours, night, count=WINDOW_DAYS):
        window = np.full((count, 24), np.nan)
        known = hours[max(0, night + 1 - count) : max(0, night + 1)]
        window[count - len(known) :] = known
        return Days(self.first + timedelta(night), window.mean(axis=1), window, ~np.isnan(window[:, 0]))

    def peers(self, hours, night):
        return learn_peers((own, self.days(series, night)) for own, series in enumerate(hours))

    @cache  # noqa: B019
    def untouched_peers(self, night):
        return self.peers(self.hours, night)

    def find(self, own, hours, night, peers=None):
        peers = peers or self.untouched_peers(night)
        past = lambda: self.days(hours, night - YEAR)  # noqa: E731
        return find_change(Meter(self.days(hours, night), peers, own, year_before=past))


@cache
def iowa():
    table = pd.read_csv(real_data.data_path("load/iowa/load_kw.csv.gz"), index_col=0)
    return Fleet(date(2017, 1, 1), table.to_numpy().T.reshape(-1, 365, 24))


@cache
def homes():
    first, last = date(2012, 1, 1), date(2013, 12, 31)
    tables = [last_days(own, last, (last - first).days + 1).hours for own in real_data.homes().values()]
    return Fleet(first, np.array(tables))


def plant(hours, change, start, random):
    """A copy with the change from the day `start` on. A number scales the load."""
    hours = hours.copy()
    later = hours[start:]
    clock = np.arange(24) + 0.5
    match change:
        case "halved":
            later *= 0.5
        case "dead":
            later *= 0
        case "stuck":
            later[:] = hours[:start][~np.isnan(hours[:start])][-1] + 0 * later
        case "solar":  # 2.5 kW at their best, under each day's clouds
            later -= 2.5 * np.outer(
                random.beta(3, 2, len(later)), np.sin((clock - 6) * np.pi / 12).clip(0) ** 1.5
            )
        case "charger":  # 7 kW for two to four hours, on about four evenings a week
            flat, times = later.reshape(-1), np.arange(later.size)
            for day in np.flatnonzero(np.append(True, random.random(len(later) - 1) < 4 / 7)):
                on = 24 * day + random.uniform(17, 23)
                flat += 7 * (np.minimum(times + 1, on + random.uniform(2, 4)) - np.maximum(times, on)).clip(0)
        case _:
            later *= change
    return hours
