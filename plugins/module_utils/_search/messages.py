# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""A search and its result, as JSON. plugin_utils/_ansible/host/searching.py is the other end."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import Any

from .._host.machine import find_receipts
from .._model.search import SearchRequest, SearchResult, TokenCopy, Unsearched
from .scanner import search


def encode_request(host: str, request: SearchRequest) -> dict[str, Any]:
    """The module's options."""
    return {"request": json.dumps([host, asdict(request)])}


def answer(text: str) -> dict[str, Any]:
    """The module's result. It is one text, so that Ansible does not walk through it."""
    host, fields = json.loads(text)
    request = SearchRequest(**fields)
    find_receipts(host, request.state_dir, request.machine)
    return {"reply": json.dumps(asdict(search(request)))}


def decode_result(reply: str) -> SearchResult:
    fields = json.loads(reply)
    copies = [TokenCopy(**copy) for copy in fields.pop("copies")]
    return SearchResult(copies, [Unsearched(**entry) for entry in fields.pop("unsearched")], **fields)
