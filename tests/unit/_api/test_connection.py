import ssl

import pytest
import trustme

from plugins.module_utils._api.proxies import proxies_for
from sandbox import Fault, Response, Sandbox, new_token
from support.checks import names
from support.modules import Modules
from support.pairs import DOMAIN
from support.tls import private_ca

CI = {"name": "ci", **DOMAIN}


@pytest.mark.parametrize("saved", ["{}\r\n", "  {} ", "\ufeff{}\n", "ï»¿{}", "Bearer {}", '"{}"', "'bearer {}'\r\n"])
def test_a_token_is_taken_as_people_save_it(modules, sandbox, saved):
    modules.api_key(api_token=saved.format(sandbox.token), **CI)
    assert {request.token for request in sandbox.log} == {sandbox.token}


def test_a_netrc_default_entry_does_not_replace_the_token(modules, sandbox, tmp_path, monkeypatch):
    (tmp_path / ".netrc").write_text("default login someone password something\n")
    (tmp_path / ".netrc").chmod(0o600)
    monkeypatch.setenv("HOME", str(tmp_path))
    modules.api_key(**CI)
    assert {request.token for request in sandbox.log} == {sandbox.token}


def test_a_private_ca_is_trusted_only_through_ca_path(tmp_path):
    with Sandbox(tls=private_ca(tmp_path / "ca.pem")) as sandbox:
        modules = Modules(sandbox)
        assert "For a private CA, set ca_path" in modules.refusal(**CI)
        assert modules.clock.time == 0, "a certificate error is not retried"
        assert modules.api_key(ca_path=str(tmp_path / "ca.pem"), **CI)["changed"]
        assert not modules.api_key(validate_certs=False, **CI)["changed"]
        assert names(sandbox) == ["ci"]


def test_a_certificate_for_another_host_is_refused_at_once(tmp_path):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("other.example.invalid").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with Sandbox(tls=context) as sandbox:
        modules = Modules(sandbox)
        assert "was not accepted" in modules.refusal(ca_path=str(tmp_path / "ca.pem"), **CI)
        assert (modules.clock.time, sandbox.log) == (0, [])


def test_a_listing_that_is_cut_short_is_read_again(modules, sandbox):
    sandbox.on_request = lambda request: request.number == 0 and Fault("cut", committed=True)
    assert [key["name"] for key in modules.info()] == ["provisioning"]
    sandbox.on_request = lambda request: Fault("cut", committed=True)
    assert f"the reply from {sandbox.url} was cut short" in modules.refusal(retry_timeout=0, **CI)


def test_a_service_that_is_down_is_named():
    with Sandbox() as sandbox:
        modules = Modules(sandbox)
    assert f"the connection to {sandbox.url} failed: Connection refused" in modules.refusal(retry_timeout=5, **CI)


@pytest.mark.parametrize("fault", ["stall", "trickle"])
def test_a_reply_that_never_ends_cannot_hang_a_task(modules, sandbox, fault):
    sandbox.on_request = lambda request: Fault(fault)
    assert "did not finish its reply within timeout (0.2 s)" in modules.refusal(timeout=0.2, retry_timeout=0, **CI)


@pytest.mark.parametrize(
    "echo",
    [
        lambda request, key: f"<html>{request.path} {request.headers}</html>".encode(),
        lambda request, key: {"message": f"Failed: {request.path} {request.headers}"},
        lambda request, key: {"message": f"Failed on {key.model(nested=True)}"},
        lambda request, key: {"message": key.model(nested=True)},
    ],
)
def test_an_error_that_echoes_secrets_is_not_repeated(modules, sandbox, account, voice, echo):
    key = account.add_key("ci", voice)
    sandbox.on_request = lambda request: request.method == "DELETE" and Fault(Response(400, echo(request, key)))
    assert f"Could not delete key 'ci' (id {key.id}): HTTP 400" in modules.attempt(state="absent", **CI)["msg"]


def test_one_connection_serves_a_domain(modules, sandbox):
    modules.api_key(api_keys=[{"name": name} for name in "abcde"], **DOMAIN)
    assert len({request.connection for request in sandbox.log}) == 1


@pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"])
def test_the_environment_can_name_a_private_ca(tmp_path, monkeypatch, variable):
    for other in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.delenv(other, raising=False)
    monkeypatch.setenv(variable, str(tmp_path / "ca.pem"))
    with Sandbox(tls=private_ca(tmp_path / "ca.pem")) as sandbox:
        assert Modules(sandbox).api_key(**CI)["changed"]


def test_the_operating_system_is_not_asked_for_proxies(modules, monkeypatch):
    for name in ("getproxies", "proxy_bypass"):
        monkeypatch.setattr(f"requests.utils.{name}", lambda *arguments: pytest.fail("it was asked"))
    assert modules.api_key(**CI)["changed"]


@pytest.mark.parametrize(
    ("url", "no_proxy", "used"),
    [
        ("https://api.example.invalid", "", True),
        ("https://api.example.invalid", "other, .Example.invalid", False),
        ("https://api.example.invalid:8443", "api.example.invalid:8443", False),
        ("https://api.example.invalid", "ample.invalid", True),
        ("https://api.example.invalid", "*", False),
        ("https://127.0.0.1", "127.0.0.0/8", False),
        ("http://127.0.0.1", "", False),
    ],
)
def test_which_requests_go_through_the_proxy(monkeypatch, url, no_proxy, used):
    monkeypatch.setenv("all_proxy", "http://proxy.example.invalid")
    monkeypatch.setenv("no_proxy", no_proxy)
    assert bool(proxies_for(url)) == used


def test_a_bad_token_from_the_environment_is_named_as_such(modules, monkeypatch):
    monkeypatch.setenv("CLOUDONIX_API_TOKEN", new_token())
    assert "from the environment variable CLOUDONIX_API_TOKEN" in modules.refusal(api_token=modules.OMIT, **CI)


def test_a_missing_token_suggests_the_controller(modules):
    assert "delegate_to: localhost" in modules.refusal(api_token=None, **CI)
