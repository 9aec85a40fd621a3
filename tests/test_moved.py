from importlib import import_module
from pkgutil import resolve_name

import pytest

from analytics.moved import MOVED


@pytest.mark.parametrize(("old", "place"), MOVED.items(), ids=list(MOVED))
def test_an_old_path_gives_the_very_same_code(old, place):
    module = import_module(old)
    if isinstance(place, str):
        assert module is import_module(place)
        assert module.__spec__.name == place
    else:
        assert all(getattr(module, name) is resolve_name(new) for name, new in place.items())
