"""Every day-ahead model, by the name that `forecast.models` takes."""

from analytics.errors import UsageError
from analytics.methods.forecasting import blend, lags, networks, rfsrima, simple
from analytics.methods.forecasting.model import Model

MODELS = {
    model.name: model
    for model in (
        blend.BLEND,
        rfsrima.RFSRIMA,
        rfsrima.LOWRIMA,
        rfsrima.RF,
        rfsrima.LOWESS,
        rfsrima.SARIMA,
        *lags.MODELS,
        networks.ANN,
        networks.WANN,
        simple.BASELINE,
        simple.PROFILE,
        simple.CONSTANT,
    )
}


def model_named(name: str) -> Model:
    if name not in MODELS:
        raise UsageError(f'"{name}" is not a forecast model. Choose from {", ".join(MODELS)}.')
    return MODELS[name]
