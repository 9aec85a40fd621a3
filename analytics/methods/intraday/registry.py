"""Every intraday model, by the name that `intraday.models` takes."""

from analytics.methods.choice import Catalogue
from analytics.methods.intraday import arima, blend, networks, ratios, recurrent, regressions
from analytics.methods.intraday.model import PERSISTENCE

MODELS = Catalogue(
    "an intraday",
    (
        blend.BLEND,
        *ratios.MODELS,
        *regressions.MODELS,
        arima.ARIMA,
        *networks.MODELS,
        *recurrent.MODELS,
        PERSISTENCE,
    ),
    networks.WANN_BY_LEVEL,
)
