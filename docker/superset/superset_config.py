"""Superset's settings for Gridnight. Secrets come from the environment."""

import os

SECRET_KEY = os.environ["SUPERSET_SECRET_KEY"]
if url := os.environ.get("SUPERSET_DATABASE_URL"):
    SQLALCHEMY_DATABASE_URI = url

# With templates, a chart whose filters are cleared, or that is opened alone, takes their defaults.
FEATURE_FLAGS = {"ENABLE_TEMPLATE_PROCESSING": True}

# Pages may load from this server alone, which also blocks Superset's analytics pixel.
TALISMAN_CONFIG = {
    "content_security_policy": {
        "default-src": ["'self'"],
        "base-uri": ["'self'"],
        "img-src": ["'self'", "blob:", "data:"],
        "worker-src": ["'self'", "blob:"],
        "object-src": "'none'",
        "style-src": ["'self'", "'unsafe-inline'"],
        "script-src": ["'self'", "'strict-dynamic'"],
    },
    "content_security_policy_nonce_in": ["script-src"],
    "force_https": False,
    "session_cookie_secure": False,
}
