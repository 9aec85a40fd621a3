import pytest

from analytics.operations.proxies import proxy_exceptions
from tests.operating import free_port, pgbouncer


@pytest.mark.parametrize(
    ("given", "expected"), [(".corp, localhost", ".corp,localhost,127.0.0.1,::1,scheduler"), ("*", "*")]
)
def test_the_users_own_proxy_exceptions_are_kept(monkeypatch, given, expected):
    monkeypatch.delenv("no_proxy", raising=False)
    monkeypatch.setenv("NO_PROXY", given)
    assert proxy_exceptions("scheduler") == {"no_proxy": expected, "NO_PROXY": expected}


def test_a_pooler_that_shares_sessions_is_named_as_the_cause(site):
    with pgbouncer(site, "transaction") as url:
        refused = site.cli("scheduler", "--port", free_port(), status=1, env={"GRIDNIGHT_DATABASE_URL": url})
    assert "pool_mode=session" in refused.stderr
