"""TLS for the sandbox."""

import ssl

import trustme


def private_ca(path):
    """A server context for loopback, signed by a new authority whose certificate is written to the path."""
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(path)
    return context
