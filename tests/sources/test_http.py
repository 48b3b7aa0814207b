"""The HTTP layer, against a scripted server on loopback."""

import gzip
import json
import shutil
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import requests

from pipeline.errors import SourceDown, UsageError
from pipeline.settings import Settings
from pipeline.sources import http
from pipeline.sources.http import HttpClient, NoRows, NotPublished

GOOD = (200, {}, b'{"answer": 42}')


class Scripted(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.served += 1
        status, headers, body = self.server.script.pop(0) if len(self.server.script) > 1 else self.server.script[0]
        if status is None:
            self.server.released.wait(10)
            return
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Scripted) as scripted:
        scripted.served, scripted.released, scripted.scheme = 0, threading.Event(), "http"
        yield scripted
        scripted.released.set()
        scripted.shutdown()


@pytest.fixture
def waits(monkeypatch):
    asked = []
    monkeypatch.setattr(http.time, "sleep", lambda seconds: seconds and asked.append(round(seconds, 1)))
    return asked


def client(server, *script, **settings):
    server.script = list(script)
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    url = f"{server.scheme}://user:secret@127.0.0.1:{server.server_port}"
    return HttpClient(url, "FAIRNAV_MOEX_URL", Settings(request_interval=0).replacing(**settings))


def answer(http_client):
    return http_client.fetch("/path", {"a": 1}, json.loads)["answer"]


def test_retries_back_off_and_only_the_good_reply_is_kept(server, waits):
    bad = [(503, {}, b""), (200, {}, b"<html>Checking your browser</html>"), (200, {"Content-Length": 99}, b'{"ans')]
    moex = client(server, *bad, GOOD)
    assert answer(moex) == 42
    assert waits == [0.5, 1, 2]
    assert moex.replies == [("/path?a=1", GOOD[2])]


def test_each_retry_is_logged_and_no_wait_is_longer_than_a_minute(server, waits, caplog):
    caplog.set_level("INFO", "fairnav")
    assert answer(client(server, (503, {}, b""), (503, {}, b""), GOOD, retry_delay=40)) == 42
    assert waits == [40, 60]
    assert caplog.messages == [
        "127.0.0.1 answered with status 503; trying again in 40.0 s",
        "127.0.0.1 answered with status 503; trying again in 60.0 s",
    ]


def test_an_empty_reply_is_asked_for_once_more_at_once_and_costs_no_attempt(server, waits):
    def parse(body):
        if not body:
            raise NoRows("the reply has no rows")
        return json.loads(body)["answer"]

    empty, down = (200, {}, b""), (503, {}, b"")
    moex = client(server, empty, down, GOOD, empty, down, empty, GOOD, request_attempts=2)
    assert moex.fetch("/path", {}, parse) == 42
    with pytest.raises(NotPublished, match="the reply has no rows"):
        moex.fetch("/path", {}, parse)
    assert (server.served, waits) == (6, [0.5, 0.5])


def test_retry_after_is_obeyed_unless_it_is_too_long(server, waits):
    moex = client(
        server, (429, {"Retry-After": 7}, b""), GOOD, (429, {"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"}, b"")
    )
    assert answer(moex) == 42
    with pytest.raises(SourceDown, match="status 429"):
        answer(moex)
    assert waits == [7]


def test_retries_are_bounded_and_a_source_known_to_be_down_gets_fewer(server, waits):
    moex = client(server, (500, {}, b""))
    for served in (4, 6):
        with pytest.raises(SourceDown, match="FAIRNAV_MOEX_URL") as raised:
            answer(moex)
        assert server.served == served
    assert "secret" not in str(raised.value)


def test_a_server_that_never_answers_costs_a_bounded_wait(server, waits):
    with pytest.raises(SourceDown, match=r"127\.0\.0\.1 did not answer in 0\.05 s \(4 attempts\)"):
        answer(client(server, (None, {}, b""), request_timeout=0.05))


def test_a_missing_page_is_not_asked_for_again(server):
    with pytest.raises(SourceDown, match="status 404"):
        answer(client(server, (404, {}, b"")))
    assert server.served == 1


def test_requests_are_paced(server, waits):
    moex = client(server, GOOD, request_interval=1000)
    assert [answer(moex), answer(moex)] == [42, 42]
    assert [round(seconds, -2) for seconds in waits] == [1000]


def test_the_size_limit_applies_after_decompression(server):
    with pytest.raises(SourceDown, match="FAIRNAV_MAX_REPLY_MB"):
        answer(client(server, (200, {"Content-Encoding": "gzip"}, gzip.compress(bytes(3 * 2**20))), max_reply_mb=1))


needs_openssl = pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not on PATH")


def authority(folder, name, host="IP:127.0.0.1"):
    """A root certificate, and the TLS context of a server whose certificate that root has signed."""
    key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1"
    root = f"-subj /CN={name} -addext keyUsage=keyCertSign -keyout {name}.key -out {name}.pem"
    leaf = f"-subj /CN=server -CA {name}.pem -CAkey {name}.key -keyout server.key -out server.pem"
    leaf += f" -addext subjectAltName={host} -addext basicConstraints=CA:FALSE"
    for options in (root, leaf):
        subprocess.run(f"openssl req -x509 {key} {options}".split(), cwd=folder, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "server.pem", folder / "server.key")
    return folder / f"{name}.pem", context


def serve_over_tls(server, context, **settings):
    server.socket, server.scheme = context.wrap_socket(server.socket, server_side=True), "https"
    return client(server, GOOD, **settings)


def trusting(server, bundle):
    return HttpClient(f"https://127.0.0.1:{server.server_port}", "", Settings(ca_bundle=bundle))


@needs_openssl
def test_an_unknown_root_is_refused_with_the_way_to_supply_it_in_any_usual_form(server, tmp_path):
    root, context = authority(tmp_path, "national")
    with pytest.raises(SourceDown, match=r"Russian Trusted Root CA.*gosuslugi.*FAIRNAV_CA_BUNDLE"):
        answer(serve_over_tls(server, context))
    folder, other = tmp_path / "certificates", authority(tmp_path, "other")[0].read_text()
    folder.mkdir()
    (folder / "root.cer").write_bytes(ssl.PEM_cert_to_DER_cert(root.read_text()))
    (folder / "read me.txt").write_text("Not a certificate")
    joined = tmp_path / "joined.crt"
    joined.write_bytes((other.strip() + root.read_text()).replace("\n", "\r\n").encode("utf-8-sig"))
    assert [answer(trusting(server, bundle)) for bundle in (root, folder, joined)] == [42, 42, 42]
    with pytest.raises(SourceDown, match="not trusted"):
        answer(trusting(server, tmp_path / "other.pem"))
    with pytest.raises(UsageError, match="is no certificate"):
        trusting(server, folder / "read me.txt")


@needs_openssl
def test_the_bundle_adds_to_the_default_roots(server, tmp_path, monkeypatch):
    public_root, context = authority(tmp_path, "public")
    for module in (requests.utils, requests.adapters):
        monkeypatch.setattr(module, "DEFAULT_CA_BUNDLE_PATH", str(public_root))
    assert answer(serve_over_tls(server, context, ca_bundle=authority(tmp_path, "national")[0])) == 42


@needs_openssl
def test_a_trusted_certificate_of_another_host_is_refused(server, tmp_path):
    root, context = authority(tmp_path, "national", host="DNS:elsewhere.example")
    with pytest.raises(SourceDown, match=r"mismatch.*Check the source's address"):
        answer(serve_over_tls(server, context, ca_bundle=root))
