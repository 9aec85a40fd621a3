"""Keep calls between our own processes away from a site's web proxy."""

import os

_LOOPBACK = ("localhost", "127.0.0.1", "::1")


def proxy_exceptions(*hosts: str) -> dict[str, str]:
    """The variables that add loopback and these hosts to the exceptions that the user has. Both spellings are read."""
    given = [
        host.strip() for name in ("no_proxy", "NO_PROXY") for host in os.environ.get(name, "").split(",")
    ]
    listed = "*" if "*" in given else ",".join(dict.fromkeys(filter(None, [*given, *_LOOPBACK, *hosts])))
    return {"no_proxy": listed, "NO_PROXY": listed}
