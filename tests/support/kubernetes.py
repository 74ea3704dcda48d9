"""A real kube-apiserver and etcd on loopback, with no nodes."""

import secrets
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import requests
import trustme
import yaml

from .servers import free_port, serving


@dataclass(frozen=True)
class Cluster:
    url: str
    token: str
    authority: Path

    def request(self, method, path, **options):
        headers = {"Authorization": f"Bearer {self.token}", **options.pop("headers", {})}
        with requests.Session() as session:
            session.trust_env = False
            return session.request(
                method, self.url + path, headers=headers, verify=self.authority, timeout=60, **options
            )

    def kubeconfig(self):
        return yaml.safe_dump(
            {
                "current-context": "test",
                "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
                "clusters": [
                    {"name": "test", "cluster": {"server": self.url, "certificate-authority": str(self.authority)}}
                ],
                "users": [{"name": "test", "user": {"token": self.token}}],
            }
        )


@contextmanager
def running_cluster(programs, directory):
    directory.mkdir()
    with _etcd(programs, directory) as store:
        port = free_port()
        cluster = Cluster(f"https://127.0.0.1:{port}", secrets.token_hex(), directory / "ca.pem")
        certificate, key = _issue_certificate(cluster.authority)
        (directory / "tokens.csv").write_text(f"{cluster.token},admin,admin,system:masters\n")
        options = {
            "etcd-servers": store,
            "bind-address": "127.0.0.1",
            "advertise-address": "127.0.0.1",
            "endpoint-reconciler-type": "none",  # it refuses a loopback address
            "secure-port": port,
            "tls-cert-file": certificate,
            "tls-private-key-file": key,
            "token-auth-file": directory / "tokens.csv",
            "authorization-mode": "RBAC",
            "service-account-issuer": cluster.url,
            "service-account-key-file": key,
            "service-account-signing-key-file": key,
        }
        command = [programs / "kube-apiserver", *(f"--{name}={value}" for name, value in options.items())]

        def has_default_namespace():
            return cluster.request("GET", "/api/v1/namespaces/default").ok

        with serving(command, directory / "apiserver.log", has_default_namespace, env={}):
            yield cluster


@contextmanager
def _etcd(programs, directory):
    clients, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
    options = {
        "data-dir": directory / "etcd",
        "listen-client-urls": clients,
        "advertise-client-urls": clients,
        "listen-peer-urls": peers,
        "initial-advertise-peer-urls": peers,
        "initial-cluster": f"default={peers}",
    }
    command = [programs / "etcd", *(f"--{name}={value}" for name, value in options.items())]
    with serving(command, directory / "etcd.log", lambda: requests.get(f"{clients}/health", timeout=60).ok, env={}):
        yield clients


def _issue_certificate(authority):
    certificate, key = authority.with_name("server.pem"), authority.with_name("server.key")
    issuer = trustme.CA()
    issuer.cert_pem.write_to_path(authority)
    issued = issuer.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(certificate)
    issued.private_key_pem.write_to_path(key)
    return certificate, key
