"""Looking at the sandbox and at output."""

import hashlib


def assert_no_secret(text, sandbox):
    leaked = [secret for secret in sandbox.account.secrets() if secret in text]
    assert not leaked, f"a secret was printed: {text[max(0, text.find(leaked[0]) - 300) :][:400]}"


def names(sandbox, owner=None):
    """The live keys' names, apart from the provisioning key's."""
    return sorted(key.name or "" for key in sandbox.account.live(owner) if key.token != sandbox.token)


def key_named(sandbox, name):
    (key,) = [key for key in sandbox.account.live() if key.name == name]
    return key


def fingerprint(token):
    return hashlib.sha256(token.encode()).hexdigest()[:16]


def summary(result):
    return [(action["action"], action["name"], action["generation"]) for action in result["actions"]]
