"""A stand-in for the Cloudonix key API, on loopback.

It imports nothing from plugins/, so that one mistake cannot pass on both sides.
"""

from .account import Account, Owner, example_account, new_token
from .answers import OPEN_ANSWERS, PROFILES, Answers
from .api import Request, Response
from .server import Fault, Sandbox

__all__ = [
    "OPEN_ANSWERS",
    "PROFILES",
    "Account",
    "Answers",
    "Fault",
    "Owner",
    "Request",
    "Response",
    "Sandbox",
    "example_account",
    "new_token",
]
