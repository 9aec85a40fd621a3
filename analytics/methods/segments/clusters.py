"""k-means on customers' shapes, with each cluster known by what its centre looks like.

So a segment keeps its number from week to week without reference to any earlier run.
"""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.methods.segments.shapes import LABELS, label_of

SAMPLE = 2000
ROUNDS = 100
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
    """k-means starts from the mean of each label's shapes, not at random, so like weeks end in like clusters."""
    from sklearn.cluster import KMeans

    shapes = shapes[shapes.any(axis=1)]
    if not len(shapes):
        return Segments(shapes, np.empty(0, np.int64), 0.0)
    own = np.array([_number(shape) for shape in shapes])
    starts = np.array([shapes[own == number].mean(axis=0) for number in np.unique(own)])
    fitted = KMeans(len(starts), init=starts, n_init=1, max_iter=ROUNDS).fit(shapes)
    reach = FAR * float(np.quantile(fitted.transform(shapes).min(axis=1), 0.95)) + 1e-6
    centres = fitted.cluster_centers_
    return Segments(centres, np.array([_number(centre) for centre in centres]), reach)
