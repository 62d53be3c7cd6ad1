"""Notifications, received by servers of the tests' own on loopback."""

import base64
import email
import email.policy
import socket
from http.server import BaseHTTPRequestHandler, HTTPServer
from socketserver import StreamRequestHandler, TCPServer

import pytest

from labapp.service.notify import Notifier
from tests.labapp.service.rigs import PATIENCE_S, Trial, wait_for

pytest.importorskip("apprise")


class Smtp(StreamRequestHandler):
    """As much of RFC 5321 and RFC 4954 as one message needs."""

    def handle(self):
        self.reply("220 ready")
        for line in self.rfile:
            verb, _, rest = line.decode().strip().partition(" ")
            self.server.said[verb.upper()] = rest
            match verb.upper():
                case "EHLO":
                    self.reply("250-hello\r\n250 AUTH PLAIN")
                case "AUTH":
                    is_known = base64.b64decode(rest.split()[1]) == b"\0bench\0secret"
                    self.reply("235 welcome" if is_known else "535 wrong password")
                case "DATA":
                    self.reply("354 go on")
                    content = b"".join(iter(self.rfile.readline, b".\r\n"))
                    self.server.mail.append(email.message_from_bytes(content, policy=email.policy.default))
                    self.reply("250 taken")
                case "QUIT":
                    self.reply("221 bye")
                    return
                case _:
                    self.reply("250 ok")

    def reply(self, text):
        self.wfile.write(f"{text}\r\n".encode())


@pytest.fixture
def mail_server(monkeypatch):
    monkeypatch.setattr(socket, "getfqdn", lambda *_: "bench.test")  # smtplib would ask a name server
    with TCPServer(("127.0.0.1", 0), Smtp) as server:
        server.timeout, server.said, server.mail = PATIENCE_S, {}, []
        yield server


def mail_address(server, password="secret"):
    return (
        f"mailto://bench:{password}@127.0.0.1:{server.server_address[1]}?from=bench@lab.test&to=me@lab.test"
    )


def ended_trial(folder, status, address):
    trial = Trial(folder, "Rest for 5 s", notify=(address,))
    if status == "tripped":
        trial.bench.inject("A", "open_probe")
    trial.finish()
    return trial


@pytest.mark.parametrize("status", ["completed", "tripped"])
def test_an_end_is_told_by_e_mail(tmp_path, mail_server, status):
    trial = ended_trial(tmp_path, status, mail_address(mail_server))
    mail_server.handle_request()
    (message,) = mail_server.mail
    assert mail_server.said["RCPT"].lower() == "to:<me@lab.test>"
    assert message["Subject"] == f"labapp channel A: {status}"
    assert trial.outcome.message in message.get_content()
    assert str(trial.path) in message.get_content()
    assert b"secret" not in trial.path.read_bytes()


def test_a_refused_e_mail_is_logged_without_its_password(tmp_path, mail_server, caplog):
    trial = ended_trial(tmp_path, "completed", mail_address(mail_server, "mistyped"))
    mail_server.handle_request()
    wait_for(lambda: "was not delivered" in caplog.text)
    assert (trial.outcome.status, mail_server.mail) == ("completed", [])
    assert "mistyped" not in caplog.text


@pytest.mark.parametrize("status", ["completed", "tripped"])
def test_an_end_is_told_to_a_webhook(tmp_path, status):
    received = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        server.timeout = PATIENCE_S
        trial = ended_trial(tmp_path, status, f"json://user:secret@127.0.0.1:{server.server_port}/hook")
        server.handle_request()
    assert f"channel A: {status}" in received[0]
    assert b"secret" not in trial.path.read_bytes()


def test_a_bad_address_is_refused_without_repeating_it():
    with pytest.raises(ValueError, match="address 1 is not understood") as refusal:
        Notifier(["nonsense://user:secret@127.0.0.1"])
    assert "secret" not in str(refusal.value)
