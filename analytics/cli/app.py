"""The `gridnight` command. Exit status: 0 done, 1 some unit or file failed, 2 wrong call."""

import logging
import os
import pkgutil
import sys
from importlib import import_module

from analytics.cli import commands
from analytics.cli.groups import app
from analytics.cli.output import say
from analytics.errors import GridnightError, UsageError
from analytics.operations.proxies import proxy_exceptions

for _module in pkgutil.iter_modules(commands.__path__):
    import_module(f"{commands.__name__}.{_module.name}")


def main() -> None:
    os.environ.update(proxy_exceptions())
    log = logging.getLogger("analytics")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.DEBUG if os.environ.get("GRIDNIGHT_DEBUG") else logging.INFO)
    try:
        app(prog_name="gridnight")
    except GridnightError as error:
        say(str(error), style="red")
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        say(f"{error.filename or 'gridnight'}: {error.strerror or error}.", style="red")
        sys.exit(1)
