# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The steps of `locate`: `search_for_copies` on each host, and then `show_copies` once for all."""

from __future__ import annotations

import json
import sys
from dataclasses import dataclass, replace

from ansible.errors import AnsibleConnectionFailure, AnsibleError
from ansible.utils.display import Display

from ....module_utils._model.errors import CloudonixError
from ....module_utils._model.search import LOCATE_PATHS, SearchRequest, escaped
from ..._core.api_requests import ListRequest, ProvisionResult
from ..._core.config.misspelt_variables import PREFIXES, find_misspelt
from ..._core.output.history import Event
from ..._core.output.locate import (
    HOST_FAILED,
    HOST_UNREACHABLE,
    HostSearch,
    Locations,
    VisibleKeys,
    fingerprints_to_find,
    locate,
    read_picks,
    to_report,
)
from ..._core.output.locate_table import amount, to_table
from ..._core.output.report import KIND
from ..._core.words import count
from ..api.calls import call_api
from ..clock import clock
from ..host.searching import search_host
from ..inputs.inventory import require_inventory
from ..inputs.search_settings import read_search_settings
from ..inputs.variables import DEFINITION, VARIABLES, read_names
from ..internals.action import Result, RoleAction
from ..internals.callbacks import is_default_callback
from ..internals.values import plain
from ..storage.history_file import history_path, read_history
from ..storage.output_files import check_output, write_output
from ..storage.store import Store
from .reports import REPORT_VARIABLE, report_path
from .tables import print_table

_USES: Store[int] = Store("uses of locate")  # by play and host: how often it has come to `locate`
_HISTORIES: Store[dict[str, Event]] = Store("histories")  # by play and path
# Asked as the strategy loads this file, since a worker has no terminal.
_IS_ON_TERMINAL = bool(sys.__stdout__ and sys.__stdout__.isatty())


@dataclass(frozen=True)
class _Records:
    """What the hosts of all batches hand to `show_copies`, for one use of `locate` in a play."""

    searches: Store[HostSearch]  # by host
    listings: Store[VisibleKeys]  # by API token
    counts: Store[int]

    @classmethod
    def of(cls, action: RoleAction) -> _Records:
        use = action.play.id, str(_USES[f"{action.play.id} {action.host}"])
        return cls(Store("searches", *use), Store("listings", *use), Store("counts of locate", *use))

    def count(self, event: str) -> int:
        """Count an event. What is returned is its number, from 1."""
        return self.counts.update(event, lambda number: number + 1, 0) + 1


def search_for_copies(action: RoleAction) -> Result:
    """Search the host. Whatever goes wrong is left to `show_copies`, which says it once for all hosts."""
    _USES.update(f"{action.play.id} {action.host}", lambda number: number + 1, 0)
    records, report_file = _Records.of(action), None
    if not action.play.strategy.endswith(("linear", "debug")):
        raise CloudonixError(
            f"locate cannot run under strategy: {action.play.strategy}, where its table would not wait for every "
            "host. Use strategy: linear for this play."
        )
    try:
        report_file = _checked_report_file(action)
        search = _search(action, records)
    except (AnsibleError, CloudonixError) as error:
        # Ansible's own messages can quote a variable's value.
        is_ours = isinstance(error, CloudonixError)
        message = str(error) if is_ours else "One of the api_keys variables cannot be templated or decrypted."
        search = replace(HostSearch.missed(action.host, HOST_FAILED), error=message)
    records.searches.put(action.host, replace(search, report_file=report_file))
    return {"ansible_facts": action.discovered}


def show_copies(action: RoleAction) -> Result:
    """Write the report, and after the play's last batch show the table.

    The default callback would put each line of a result in quotes. Another may need the screen to itself, as for JSON.
    """
    records = _Records.of(action)
    searches = {search.host: search for search in records.searches.values()}
    play = action.play.facts(searches, None)
    for hosts, reason in ((play.unreachable, HOST_UNREACHABLE), (play.failed, HOST_FAILED)):
        searches.update({host: HostSearch.missed(host, reason) for host in play.hosts if host in hosts - {*searches}})
    is_last = not play.later or any(search.error for search in searches.values())
    listings = [listing for listing in records.listings.values() if not listing.error]
    paths = sorted({search.history_file for search in searches.values() if search.history_file})
    history = {digest: event for path in paths for digest, event in _history(action, path).items()}
    locations = locate(list(searches.values()), listings, _picks(action), play.inventory_hosts, history)
    if not is_last:
        _write_reports(replace(locations, errors=[]), finished=False)
        return {}
    _write_reports(locations, finished=not play.later)
    table = to_table(locations) if any(not search.error for search in searches.values()) else []
    if table and is_default_callback():
        print_table(action, table)
    if locations.errors:
        return {
            "failed": True,
            "msg": " ".join(locations.errors),
            **({} if is_default_callback() else {"table": table}),
        }
    return {} if is_default_callback() else {"msg": table, "_ansible_verbose_always": True}


def _search(action: RoleAction, records: _Records) -> HostSearch:
    """The host's search. It raises for a mistake in the variables, and for an error of the API."""
    require_inventory(action)
    if action.variables.get("_api_keys_required") and not action.variables["groups"]["all"]:
        raise CloudonixError(
            "The inventory has no hosts. Name one with -i. For this machine, write -i localhost, -c local"
        )
    _warn_of_misspelt_variables(action)
    settings, picks = read_search_settings(action, LOCATE_PATHS), _picks(action)
    history_file = history_path(action.setting("history_file"))
    hosts = len(action.variables["ansible_play_hosts_all"])
    if records.count("begun") == 1:
        _show_progress(f"Searching {count(hosts, 'host')}, each for up to {settings.timeout:g} seconds.")
    request = SearchRequest(
        paths=list(settings.paths or ()),
        files=[],
        ignore=list(settings.ignore),
        timeout=settings.timeout,
        fingerprints=[*fingerprints_to_find(_listing(action, records), picks), *_history(action, history_file)],
        other_tokens=True,
        shows_ignored=True,
        receipts_of=action.host,
    )
    connection = action.connection()
    try:
        result = search_host(action, connection, request)
    except (AnsibleError, CloudonixError) as error:
        reason = HOST_UNREACHABLE if isinstance(error, AnsibleConnectionFailure) else HOST_FAILED
        _show_progress(f"{action.host} ({records.count('ended')} of {hosts}): {reason}")
        return HostSearch.missed(action.host, reason, escaped(" ".join(str(error).split()))[:300])
    _show_progress(f"{action.host} ({records.count('ended')} of {hosts}): {amount([result])} in {result.seconds:.1f} s")
    return HostSearch(action.host, result, history_file=history_file)


def _listing(action: RoleAction, records: _Records) -> VisibleKeys:
    """The keys that the host's API token sees. Hosts that have the same one share one request."""
    credentials = action.credentials()

    def ask() -> VisibleKeys:
        reply = call_api(credentials, lambda: ListRequest([]), ProvisionResult)
        for warning in reply.warnings:
            action.warn_once(warning)
        keys = [replace(key, token="") for key in reply.visible]
        return VisibleKeys(keys, reply.own_fingerprint, set(reply.platform), reply.error)

    for_the_api = {name: value for name, value in credentials.environment.items() if name.startswith("CLOUDONIX_")}
    listing = records.listings.remember(ascii((credentials.options, for_the_api)), ask)
    if listing.error:
        raise CloudonixError(listing.error)
    return listing


def _history(action: RoleAction, path: str | None) -> dict[str, Event]:
    return _HISTORIES.remember(f"{action.play.id} {path}", lambda: read_history(path, action.warn)) if path else {}


def _picks(action: RoleAction) -> list[str]:
    return read_picks(read_names("locate", action.setting("locate")))


def _warn_of_misspelt_variables(action: RoleAction) -> None:
    for name in (plain(name) for name in action.variables if name.startswith(PREFIXES)):
        misspelt = find_misspelt(name, VARIABLES, DEFINITION)
        if misspelt and misspelt.meant.startswith(("search_", "locate", "report_", "history_", "api_")):
            action.warn_once(misspelt.message)


def _checked_report_file(action: RoleAction) -> str | None:
    if path := report_path(action):
        check_output(REPORT_VARIABLE, path, KIND)
    return path


def _write_reports(locations: Locations, finished: bool) -> None:
    for path in {search.report_file for search in locations.searches if search.report_file}:
        write_output(REPORT_VARIABLE, path, KIND, f"{json.dumps(to_report(locations, finished, clock()), indent=1)}\n")


def _show_progress(line: str) -> None:
    if _IS_ON_TERMINAL and is_default_callback():
        Display().display(line)
