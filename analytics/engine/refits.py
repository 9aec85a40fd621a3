"""When a subject's models are refitted. Names spread the subjects over the cycle, so that nights cost alike."""

from datetime import date

from analytics.days import DAY
from analytics.engine.digest import digest


def refit_turn(subject: str, every_days: int) -> int:
    """Subjects with the same turn are refitted on the same nights."""
    return int(digest(subject), 16) % every_days


def refit_day(subject: str, day: date, every_days: int) -> date:
    """The subject's latest refit day."""
    return day - DAY * ((day.toordinal() + refit_turn(subject, every_days)) % every_days)
