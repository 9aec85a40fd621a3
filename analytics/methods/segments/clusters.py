"""Nearest-centre clusters of customers' shapes, each known by the label that most of it has.

Real fleets are a continuum, in which k-means ends somewhere else each week. These centres stay where their labels
put them, so a segment keeps its number and its meaning without reference to any earlier run.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from analytics.arrays import Floats, Ints
from analytics.methods.segments.shapes import LABELS, label_of

SAMPLE = 2000
ALIKE = 0.3  # between centres: about 6 % of the mean load in each hour
FAR = 1.5  # times the distance within which 95 % of the sample lie from their centre


@dataclass(frozen=True)
class Segments:
    """Each of the `centres` has its segment's number. A shape further than `reach` from all is named by itself."""

    centres: Floats
    numbers: Ints
    reach: float

    def number_of(self, shape: Floats) -> int:
        distances = np.linalg.norm(self.centres - shape, axis=1)
        if not shape.any() or distances.min(initial=np.inf) > self.reach:
            return _number(shape)
        return int(self.numbers[distances.argmin()])


def _number(shape: Floats) -> int:
    return LABELS.index(label_of(shape)) + 1


def find_segments(shapes: Floats) -> Segments:
    """A centre for each label's shapes. Of two that hardly differ, the smaller joins the larger."""
    shapes = shapes[shapes.any(axis=1)]
    if not len(shapes):
        return Segments(shapes, np.empty(0, np.int64), 0.0)
    own = np.array([_number(shape) for shape in shapes])
    numbers, sizes = np.unique(own, return_counts=True)
    kept: list[int] = []
    for number in numbers[np.argsort(-sizes, kind="stable")].tolist():
        alike = (larger for larger in kept if _are_alike(shapes[own == number], shapes[own == larger]))
        if larger := next(alike, None):
            own[own == number] = larger
        else:
            kept.append(number)
    centres = np.array([shapes[own == number].mean(axis=0) for number in kept])
    reach = FAR * float(np.quantile(cdist(shapes, centres).min(axis=1), 0.95)) + 1e-6
    return Segments(centres, np.array(kept), reach)


def _are_alike(shapes: Floats, others: Floats) -> bool:
    return bool(np.linalg.norm(shapes.mean(axis=0) - others.mean(axis=0)) < ALIKE)
