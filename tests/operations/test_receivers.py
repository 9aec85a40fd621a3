"""Teams, Google Chat and e-mail, each against a receiver on this machine."""

import email.policy
import socketserver
import ssl
import subprocess
import threading

import pytest
from apprise.plugins.google_chat import NotifyGoogleChat

from analytics.operations.alerts import WebhookError, notify
from analytics.settings import Alerts, Settings, load_settings
from analytics.store.alerts import Alert
from tests.operating import Webhook

ALERTS = [
    Alert("one", "failed_run", None, None, "Zürich_7 failed: <users/all> <at>boss</at>"),
    Alert("two", "failed_run", None, None, "so did another"),
]


class MailServer(socketserver.TCPServer):
    """As much of SMTP as it takes to receive a message."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"220 ready\r\n")
            for line in self.rfile:
                if line.upper().startswith(b"DATA"):
                    self.wfile.write(b"354 go on\r\n")
                    text = b"".join(iter(self.rfile.readline, b".\r\n"))
                    self.server.messages.append(email.message_from_bytes(text, policy=email.policy.default))
                self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")

    def __init__(self):
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.messages = []
        self.url = f"mailto://127.0.0.1:{self.server_address[1]}?from=night@site.test&to=desk@site.test"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


def send(site, *urls, webhook=None):
    return notify(site.database, Settings(alerts=Alerts(urls=urls, webhook_url=webhook)), also=ALERTS)


@pytest.fixture
def google_chat(monkeypatch):
    with Webhook() as receiver:
        monkeypatch.setattr(NotifyGoogleChat, "notify_url", receiver.url)
        receiver.address = "https://chat.googleapis.com/v1/spaces/AAAA/messages?key=a-key&token=secret-token"
        yield receiver


def test_google_chat_gets_only_the_field_it_knows_and_no_mention(site, google_chat):
    assert send(site, google_chat.address) == 2
    (message,) = google_chat.messages
    assert message.keys() == {"text"}
    assert all(part in message["text"] for part in ("2 new alert(s)", "Zürich_7 failed", "so did another"))
    assert "<" not in message["text"]


@pytest.mark.filterwarnings("ignore:Unverified HTTPS")
def test_teams_gets_an_adaptive_card(site, tmp_path):
    pem = tmp_path / "own.pem"
    options = ["-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test", "-keyout", pem, "-out", pem]
    subprocess.run(["openssl", "req", *options], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(pem)
    with Webhook(tls) as teams:
        send(site, f"workflows://127.0.0.1:{teams.server_port}/a-flow/a-signature?verify=no")
    ((attachment,),) = [message["attachments"] for message in teams.messages]
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    title, body = (block["text"] for block in attachment["content"]["body"])
    assert title == "Gridnight: 2 new alert(s)"
    assert "Zürich" in body
    assert "<at>" not in body


@pytest.mark.parametrize("status", [400, 302])
def test_a_receiver_that_fails_is_tried_again_and_the_others_hear_once(site, google_chat, status, caplog):
    google_chat.status = status
    with MailServer() as mail, Webhook() as webhook:
        with pytest.raises(
            WebhookError, match=rf"Google Chat did not.*{status}.*entry 1 of alerts\.urls"
        ) as refused:
            send(site, google_chat.address, mail.url, webhook=webhook.url)
        assert "secret-token" not in str(refused.value) + caplog.text
        assert site.rows("SELECT DISTINCT sent_at FROM bi.alerts") == [(None,)]
        google_chat.status = 200
        assert [send(site, google_chat.address, mail.url, webhook=webhook.url) for _ in range(2)] == [2, 0]
    assert [len(receiver.messages) for receiver in (google_chat, mail, webhook)] == [1, 1, 1]
    assert (mail.messages[0]["To"], mail.messages[0]["Subject"]) == (
        "desk@site.test",
        "Gridnight: 2 new alert(s)",
    )
    assert "Zürich_7" in mail.messages[0].get_body(["plain"]).get_content()
    assert site.value("SELECT count(sent_at) FROM bi.alerts") == 2


def test_an_address_of_no_service_is_refused_without_being_shown(site, monkeypatch, caplog):
    monkeypatch.setenv("GRIDNIGHT_HOME", str(site.home))
    monkeypatch.setenv("GRIDNIGHT_ALERTS__URLS", "nothing://secret-token  nor://secret-token")
    with pytest.raises(WebhookError, match=r"no service by entry 1.*no service by entry 2") as refused:
        notify(site.database, load_settings(), also=ALERTS)
    assert "secret-token" not in str(refused.value) + caplog.text
