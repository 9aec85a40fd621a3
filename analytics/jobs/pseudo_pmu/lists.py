"""A network's ratings, named contingencies and planned outages, as they hold for one run."""

from dataclasses import dataclass
from datetime import date
from itertools import groupby
from operator import itemgetter

from analytics.days import DAY
from analytics.jobs.pseudo_pmu.series import some_of
from analytics.methods.grid.case import Case
from analytics.methods.grid.contingencies import Contingency
from analytics.methods.grid.elements import Elements
from analytics.store.networks import Entry


@dataclass(frozen=True)
class Lists:
    """`case` has the ratings file's limits. `planned` has what is out on the run's day and the next."""

    case: Case
    has_ratings: bool
    named: list[Contingency]
    planned: dict[date, Contingency]
    notes: list[str]


def resolve_lists(case: Case, stored: dict[str, list[Entry]], day: date) -> Lists:
    """An entry for an element that this version lacks is passed over with a note, a contingency as a whole."""
    elements, days = Elements(case), (day, day + DAY)
    ratings, contingencies = stored.get("ratings", []), stored.get("contingencies", [])
    planned = {
        own: [
            entry
            for entry in stored.get("outages", [])
            if entry["first_day"] <= str(own) <= entry["last_day"]
        ]
        for own in days
    }
    by_name = groupby(sorted(contingencies, key=itemgetter("name")), itemgetter("name"))
    named = {name: list(entries) for name, entries in by_name}
    used = [*ratings, *contingencies, *planned[days[0]], *planned[days[1]]]
    unknown = {f"{entry['kind']} {entry['element']}": None for entry in used if not elements.knows(entry)}
    return Lists(
        case=elements.rated(filter(elements.knows, ratings)) if ratings else case,
        has_ratings=bool(ratings),
        named=[
            elements.contingency(name, own) for name, own in named.items() if all(map(elements.knows, own))
        ],
        planned={own: elements.contingency("planned", filter(elements.knows, planned[own])) for own in days},
        notes=[f"warning: this version has no {some_of(unknown)}, so its lists are used without them"]
        * bool(unknown),
    )
