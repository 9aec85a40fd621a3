"""Put the columns of a table of cases on one scale."""

import numpy as np

from analytics.arrays import Floats


def standardizer(cases: Floats) -> Floats:
    """Each column's mean and spread, in shape (2, columns)."""
    return np.array([cases.mean(axis=0), np.where(np.ptp(cases, axis=0) > 0, cases.std(axis=0), 1)])


def standardized(cases: Floats, scale: Floats) -> Floats:
    return (cases - scale[0]) / scale[1]
