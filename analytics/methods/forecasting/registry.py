"""Every day-ahead model, by the name that `forecast.models` takes."""

from analytics.methods.choice import Catalogue
from analytics.methods.forecasting import blend, chronos2, ensemble, lags, networks, pooling, rfsrima, simple
from analytics.methods.forecasting.model import Derived, Model

MODELS = Catalogue[Model | Derived](
    "a forecast",
    (
        blend.BLEND,
        rfsrima.RFSRIMA,
        rfsrima.LOWRIMA,
        rfsrima.RF,
        rfsrima.LOWESS,
        rfsrima.SARIMA,
        *lags.MODELS,
        networks.ANN,
        networks.WANN,
        chronos2.CHRONOS2,
        pooling.POOLED,
        ensemble.ENSEMBLE,
        simple.BASELINE,
        simple.PROFILE,
        simple.CONSTANT,
    ),
    networks.WANN_BY_LEVEL,
)


def model_named(name: str) -> Model | Derived:
    return MODELS.named(name)
