"""The folders that ship beside the code: dags, migrations and sql."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def bundled(folder: str) -> Path:
    """Where `folder` is: inside the package in a wheel, beside it in a checkout."""
    in_wheel = _PACKAGE / "_bundled" / folder
    return in_wheel if in_wheel.exists() else _PACKAGE.parent / folder
