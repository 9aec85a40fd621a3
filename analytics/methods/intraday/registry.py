"""Every intraday model, by the name that `intraday.models` takes."""

from analytics.methods.intraday import arima, blend, networks, ratios, recurrent, regressions
from analytics.methods.intraday.model import PERSISTENCE

MODELS = {
    model.name: model
    for model in (
        blend.BLEND,
        *ratios.MODELS,
        *regressions.MODELS,
        arima.ARIMA,
        *networks.MODELS,
        *recurrent.MODELS,
        PERSISTENCE,
    )
}
