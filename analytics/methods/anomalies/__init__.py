"""Point anomalies by three detectors, after paper E of Johannesen (2022)."""

from analytics.methods.anomalies.detectors import DETECTORS, flag_share
from analytics.methods.anomalies.search import Anomalies, find_anomalies

__all__ = ["DETECTORS", "Anomalies", "find_anomalies", "flag_share"]
