"""One window of one series, from readings to ranked days and clusters."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from typing import Literal

import numpy as np

from analytics.arrays import Floats, Ints, Mask
from analytics.errors import NotEnoughDataError
from analytics.methods.patterns.clusters import PARTITIONS, Clustering, best_partition, merge_by_density
from analytics.methods.patterns.context import NOTABLE, Context, in_context
from analytics.methods.patterns.density import DensitySplit, split_by_density
from analytics.methods.patterns.features import FeatureLimits, Features, default_limits, measure
from analytics.methods.patterns.flexibility import Storage, Window, demand_windows, size_storage
from analytics.methods.patterns.profiles import DailyProfiles, daily_profiles
from analytics.methods.patterns.reasons import Explainer
from analytics.methods.patterns.weather import explained_by_weather
from analytics.readings import Readings

LEAST_LOF_LIMIT = 1.5


@dataclass(frozen=True, kw_only=True)
class PatternOptions:
    """None means chosen from the data. Sizes are in the series' unit.

    `ranking` defaults to "context", but to the paper's "lof" where the radius is set as in the paper.
    """

    radius: float | None = None
    min_points: int | None = None
    theta: float | None = None
    lof_limit: float | None = None
    ranking: Literal["context", "lof"] | None = None
    method: Literal["density", "kmeans", "fuzzy"] = "density"
    compare: bool = False
    reference_demand: float | None = None
    acceptable_peak: float | None = None
    acceptable_rise: float | None = None
    acceptable_fall: float | None = None
    near_zero: float | None = None


@dataclass(frozen=True)
class ClusterProfile:
    """A cluster's mean day, its 10th and 90th percentiles by time of day, and its peaks and valley."""

    mean: Floats
    p10: Floats
    p90: Floats
    windows: list[Window]


@dataclass(frozen=True)
class LoadPatterns:
    """`lof`, `score`, `irregular` and `weather_explains` have one entry for each of `profiles.days`.

    `ranked` holds the rows of the sparse days, highest score first. `features` and `nearest_normal`
    are in that order.
    """

    profiles: DailyProfiles
    radius: float
    min_points: int
    theta: float
    lof_limit: float
    ranking: str
    limits: FeatureLimits
    lof: Floats
    score: Floats
    irregular: Mask
    weather_explains: Mask
    context: Context
    ranked: Ints
    features: Features
    nearest_normal: Ints
    explainer: Explainer
    clusterings: dict[str, Clustering]
    clusters: list[ClusterProfile]
    storage: Storage | None

    @property
    def ranked_days(self) -> list[date]:
        return self.profiles.days[self.ranked].tolist()

    def explain(self, place: int) -> tuple[str, str]:
        """The cause and the sentence for the day at this place in the ranking, counted from 0."""
        cause, sentence = self.explainer.explain(place)
        return cause, sentence if self.irregular[self.ranked[place]] else sentence.replace(
            "irregular", "unusual"
        )

    @property
    def irregular_streak(self) -> int:
        """The days since the last usable day that was not irregular; days left out between two count too."""
        run = int(np.append(self.irregular[::-1], False).argmin())
        return int((self.profiles.days[-1] - self.profiles.days[-run]).astype(int)) + 1 if run else 0


def find_patterns(
    readings: Readings,
    options: PatternOptions | None = None,
    *,
    unit: str = "",
    temperatures: Sequence[Readings] = (),
) -> LoadPatterns:
    """Split, rank, explain and cluster the complete local days of `readings`."""
    options = options or PatternOptions()
    profiles = daily_profiles(readings)
    scale = profiles.scale
    split = split_by_density(
        profiles.points, radius=options.radius and options.radius / scale, min_points=options.min_points
    )
    context = in_context(profiles)
    ranking = options.ranking or ("lof" if options.radius else "context")
    lof_limit = options.lof_limit or _lof_limit(split.lof)
    score, sparse = _score(split, context, ranking, lof_limit)
    irregular, normal = sparse & (score > lof_limit), ~sparse
    if not normal.any():
        raise NotEnoughDataError(
            f"No day has {split.min_points} days within a radius of {split.radius * scale:g} {unit}. Raise "
            f"patterns.radius above {split.core_distance.min() * scale:.4g}, or lower patterns.min_points."
        )
    ranked = np.flatnonzero(sparse)
    # Of days that tie, such as those of a dead meter, the latest comes first.
    ranked = ranked[np.lexsort((-ranked, -score[ranked].astype(np.float32)))]
    nearest_normal = np.where(normal, split.distances[ranked], np.inf).argmin(axis=1)

    defaults = asdict(default_limits(profiles, normal))
    given = {name: value for name in defaults if (value := getattr(options, name)) is not None}
    limits = FeatureLimits(**defaults | given)
    features = measure(profiles, ranked, normal, limits)

    clusterings, theta = _cluster(profiles, split, ~irregular, options)
    chosen = clusterings[options.method]
    faulty = irregular & (context.surprise > 2 * NOTABLE)
    weather = np.zeros(len(profiles), bool)
    if temperatures:
        weather = explained_by_weather(profiles, temperatures, normal)
        # Weather accounts for a day's size, not for a break within it.
        by_size = (score == split.lof) | (context.level > context.within_day)
        weather &= by_size & (context.within_day < 2 * NOTABLE)
    return LoadPatterns(
        profiles=profiles,
        radius=options.radius or split.radius * scale,
        min_points=split.min_points,
        theta=theta,
        lof_limit=lof_limit,
        ranking=ranking,
        limits=limits,
        lof=split.lof,
        score=score,
        irregular=irregular,
        weather_explains=weather,
        context=context,
        ranked=ranked,
        features=features,
        nearest_normal=nearest_normal,
        explainer=Explainer(profiles, context, features, limits, ranked, nearest_normal, normal, unit),
        clusterings=clusterings,
        clusters=[_profile(profiles.values[chosen.labels == label]) for label in range(chosen.count)],
        storage=size_storage(profiles, limits.reference_demand, trusted=~faulty | weather),
    )


def _lof_limit(lof: Floats) -> float:
    """Tukey's far-out fence."""
    lower, upper = np.sort(lof)[[len(lof) // 4, len(lof) * 3 // 4]]
    return max(LEAST_LOF_LIMIT, float(upper + 3 * (upper - lower)))


def _score(split: DensitySplit, context: Context, ranking: str, limit: float) -> tuple[Floats, Mask]:
    """Each day's score, and whether it is sparse. In context, so is any day that scores over the limit."""
    if ranking == "lof":
        return split.lof, ~split.core
    score = np.maximum(split.lof, 1 + (_lof_limit(split.lof) - 1) * context.surprise / NOTABLE)
    sparse = ~split.core | (score > limit)
    # Where every day is suspect, as when each is one value throughout, context tells no day from another.
    return (split.lof, ~split.core) if sparse.all() else (score, sparse)


def _cluster(
    profiles: DailyProfiles, split: DensitySplit, regular: Mask, options: PatternOptions
) -> tuple[dict[str, Clustering], float]:
    theta = None if options.theta is None else options.theta / profiles.scale
    by_density, theta = merge_by_density(profiles.points, split, regular, theta=theta)
    clusterings = {"density": by_density} if options.compare or options.method == "density" else {}
    for method in PARTITIONS:
        if options.compare or options.method == method:
            clusterings[method] = best_partition(profiles.points, split.distances, regular, method)
    return clusterings, theta * profiles.scale


def _profile(days: Floats) -> ClusterProfile:
    tail = round(0.1 * (len(days) - 1))
    low, high = np.sort(days, axis=0)[[tail, -1 - tail]]
    mean = days.mean(axis=0)
    return ClusterProfile(mean, low, high, demand_windows(mean))
