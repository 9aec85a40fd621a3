"""Changes that last for weeks: in a load's level, in its shape, or in its meter."""

from analytics.methods.changes.days import WINDOW_DAYS, Days, last_days
from analytics.methods.changes.find import Change, find_change
from analytics.methods.changes.losses import loss_rises
from analytics.methods.changes.meter import Meter
from analytics.methods.changes.peers import PeerDays, learn_peers

__all__ = [
    "WINDOW_DAYS",
    "Change",
    "Days",
    "Meter",
    "PeerDays",
    "find_change",
    "last_days",
    "learn_peers",
    "loss_rises",
]
