"""Each branch of each blocker. A case takes a run in which nothing holds the key any more, and changes one fact."""

import ast
import inspect
import math
import sys
from dataclasses import replace
from datetime import timedelta
from functools import cache
from types import ModuleType

import pytest

from plugins.module_utils._model.observation import StoredReceipt
from plugins.module_utils._model.operations import Copy, Outcome, Start
from plugins.module_utils._model.receipt import AWAITED, BEHIND, MOVED, Receipt
from plugins.module_utils._model.search import DENIED, TIMED_OUT, TOO_LARGE, SearchResult, TokenCopy, Unsearched
from plugins.module_utils._model.service_states import FAILED
from plugins.module_utils._model.times import format_time
from plugins.module_utils._model.verdict import Verdict
from plugins.module_utils._reconcile.plan import Step
from plugins.plugin_utils._core.api_requests import ApiResult
from plugins.plugin_utils._core.config.play import ANY_KEY, LaterPlays
from plugins.plugin_utils._core.removal import blockers, evidence, findings, removable
from plugins.plugin_utils._core.removal.blocker import BlockerKind
from plugins.plugin_utils._core.removal.evidence import Evidence
from plugins.plugin_utils._core.removal.removable import with_blockers
from plugins.plugin_utils._core.run.run_state import Removal
from plugins.plugin_utils._core.state.disabled_keys import DisabledKey
from plugins.plugin_utils._core.state.notes import TokenLocation
from simulation.story import DAILY, Story
from simulation.world import Entry
from support.ansible import ROOT


class Situation:
    """The state of a run just before it removes one key, with ways to change it."""

    def __init__(self, state):
        self.state = state
        (item,) = with_blockers(Evidence(state, "prod"))
        self.key, self.old = item.candidate.key, item.candidate.key.fingerprint

    def blockers(self):
        return [
            (blocker.kind.name, str(blocker))
            for item in with_blockers(Evidence(self.state, "prod"))
            for blocker in item.blockers
        ]

    def change(self, **fields):
        self.state = replace(self.state, **fields)
        return self

    def play(self, **fields):
        play = replace(self.state.play, **fields)
        return self.change(play=play, calls=[replace(call, play=play) for call in self.state.calls])

    def inventory(self, **fields):
        return self.change(inventory=replace(self.state.inventory, **fields))

    def notes(self, **fields):
        return self.change(notes={"prod": replace(self.state.notes_of("prod"), **fields)})

    def api_result(self, **fields):
        return self.change(
            calls=[replace(call, api_result=replace(call.api_result, **fields)) for call in self.state.calls]
        )

    def check_before(self, **fields):
        return self.change(checks_before=[replace(check_before, **fields) for check_before in self.state.checks_before])

    def seen(self, **fields):
        return self.check_before(observation=replace(self.state.checks_before[0].observation, **fields))

    def file(self, **fields):
        return self.seen(
            declared=[replace(found, **fields) for found in self.state.checks_before[0].observation.declared]
        )

    def receipt(self, **fields):
        return self.seen(
            receipts=[replace(item, **fields) for item in self.state.checks_before[0].observation.receipts]
        )

    def other_receipt(self, **fields):
        receipt = Receipt("prod", "prod:other", "/other", fingerprint=self.old, consumers={})
        return self.seen(receipts=[*self.state.checks_before[0].observation.receipts, replace(receipt, **fields)])

    def service(self, name=None, **fields):
        services = self.state.checks_before[0].services
        return self.check_before(services={**services, name or next(iter(services)): Outcome(**fields)})

    def found(self, **fields):
        return self.check_before(search=SearchResult([TokenCopy(self.old, **fields)]))

    def under_other_name(self, has_token=True, **fields):
        receipt = replace(Receipt("prod", "prod:a", "/other", fingerprint=self.old, **OF_OTHER), **fields)
        directory = self.state.checks_before[0].observation.directory
        return self.change(directories={directory: [StoredReceipt("/state/receipts-old.json", receipt, has_token)]})

    def replaced_by_other_host(self, **play):
        return self.with_host("stage").inventory(replaces={(self.key.name, "h2")}).play(**play)

    def on_record(self, state, is_active, days_ago=0):
        since = self.state.clock - timedelta(days=days_ago)
        record = DisabledKey(state, since, since + timedelta(days=1), "role", ("prod:a",))
        done = [Step("restore" if is_active else "disable", 0, self.key)]
        return self.change(removals=[Removal(0, "prod", ApiResult(done=done), disabled_keys={self.old: record})])

    def left_out(self, reason):
        return self.check_before(search=SearchResult(unsearched=[Unsearched("/opt/x", reason)]))

    def with_settings(self, **fields):
        return self.change(
            calls=[replace(call, settings=replace(call.settings, **fields)) for call in self.state.calls]
        )

    def with_search_host(self, **play):
        searching = self.with_settings(search_hosts="all").with_host(None)
        return searching.inventory(search_hosts={"all": ("h1", "h2")}).play(**play)

    def with_host(self, environment):
        hosts = {**self.state.inventory.environments, "h2": environment}
        return self.inventory(environments=hosts).play(inventory_hosts=frozenset(hosts))

    def declaration(self, **fields):
        records = self.state.records
        return self.change(records=[replace(item, declaration=replace(item.declaration, **fields)) for item in records])


@cache
def ready(kind, name="a"):
    """The state of a run that retires, prunes, replaces or deletes the key of this name, without that removal."""
    story = Story()
    story.policy = replace(story.policy, prune_limit=10)
    entry = story.add("h1", "reload" if kind == "reload" else "restart", verify="works")
    entry.name = name
    story.run()
    if kind in ("retire", "reload", "preview", "bare preview"):
        story.world.tick(days=31)
    if kind == "grace":
        story.policy = replace(story.policy, grace_period=timedelta(hours=1))
        story.run(days=31)
        story.world.tick(hours=2)
    if kind == "prune":
        story.world.add_key("prod:stray")
    if kind in ("replace", "delete"):
        entry.name, entry.replaces = "b", f"prod:{name}" if kind == "replace" else None
    if kind == "revoke":  # absent, with no key in its place
        entry.absent, entry.verify = True, None
    if kind == "delete":
        story.world.entries.append(Entry(entry.source, "h1", name, "none", None, "gone", absent=True))
    if kind == "bare preview":  # the definition no longer names its service
        entry.kind, entry.verify = "bare", None
    return replace(story.play(DAILY, check_mode=kind.endswith("preview")).state, removals=[])


def noted(fingerprint, sources=("other",), actions=(), left=()):
    return {"h1": [TokenLocation("another user's", "/other", sources, actions, (fingerprint,), left)]}


def wants_the_key(s):
    (call,) = s.state.calls
    plan = replace(call.api_result.plan, keys=dict.fromkeys(call.api_result.plan.keys, s.key))
    other = replace(call, environment="stage", api_result=replace(call.api_result, plan=plan))
    return s.change(calls=[call, other])


def uses_the_key(s):
    (call,) = s.state.calls
    api_result = replace(type(call.api_result)(), own_fingerprint=s.old)
    return s.change(calls=[call, replace(call, environment="stage", api_result=api_result)])


def behind(s):
    return s.receipt(state=AWAITED, earlier=[s.old], consumers={"other": {"restart b": BEHIND}}, sources=["other"])


OLD = Start("app.service", 1.0, 7)
FRESH = Copy("/a", "render.service", "app.service", math.inf, runs_before=["restart"])
MISSED = replace(FRESH, time=1.0)
OF_OTHER = {"sources": ["other"], "consumers": {"other": {"restart b": MOVED}}}
# By name: the kind of removal, the fact, the blocker that it must bring about, and some of its words.
CASES = {
    "own token": ("retire", lambda s: s.api_result(own_fingerprint=s.old), "in_use", "this run"),
    "pin": ("retire", lambda s: s.other_receipt(pins={"other": s.old}, **OF_OTHER), "pinned", "by other"),
    "pin, under another name": ("retire", lambda s: s.under_other_name(pins={"other": s.old}), "pinned", "by other"),
    "absent, pinned": ("delete", lambda s: s.other_receipt(pins={"other": s.old}, **OF_OTHER), "pinned", "by other"),
    "token of another environment": ("retire", uses_the_key, "in_use", "stage"),
    "token in the inventory": ("retire", lambda s: s.inventory(tokens={(s.old, "stage")}), "in_use", "stage"),
    "token of a later play": ("retire", lambda s: s.play(later_plays=LaterPlays(tokens={s.old})), "in_use", "later"),
    "young successor": ("grace", lambda s: s.change(clock=s.state.clock - timedelta(hours=2)), "overlap", "until"),
    "recent move": ("grace", lambda s: s.receipt(left={s.old: format_time(s.state.clock)}), "overlap", "until"),
    "recent find": ("grace", lambda s: s.receipt(left={}, since=format_time(s.state.clock)), "overlap", "until"),
    "noted move": (
        "grace",
        lambda s: s.notes(locations=noted("new", left=((s.old, format_time(s.state.clock)),))),
        "overlap",
        "until",
    ),
    "host not in the play": ("retire", lambda s: s.with_host("prod"), "attendance", "not in this play"),
    "later batch": (
        "retire",
        lambda s: s.with_host("prod").play(hosts=("h1", "h2"), later={"h2"}),
        "attendance",
        "batch",
    ),
    "unreachable": ("retire", lambda s: s.with_host("prod").play(unreachable={"h2"}), "attendance", "unreachable"),
    "unreadable host": ("retire", lambda s: s.with_host(":").inventory(unreadable={"h2"}), "attendance", "vault"),
    "absent, host of the play": (
        "revoke",
        lambda s: s.with_host("prod").play(hosts=("h1", "h2")),
        "attendance",
        "skipped",
    ),
    "absent and replaced, host of another play": ("delete", lambda s: s.with_host("prod"), "attendance", "not in this"),
    "sure call, retiring": ("retire", lambda s: s.play(calls_again=Verdict.YES), "later_call", "next call"),
    "sure call, pruning": ("prune", lambda s: s.play(calls_again=Verdict.YES), "later_call", "next call"),
    "possible call, retiring": ("retire", lambda s: s.play(calls_again=Verdict.UNKNOWN), "later_call", "may come"),
    "possible call, pruning": ("prune", lambda s: s.play(calls_again=Verdict.UNKNOWN), "later_call", "may come"),
    "later play's call": ("prune", lambda s: s.play(later_plays=LaterPlays({"prod"})), "later_call", "may come"),
    "later plays": ("replace", lambda s: s.play(is_last=Verdict.NO), "later_call", "later plays"),
    "unknown later plays": ("replace", lambda s: s.play(is_last=Verdict.UNKNOWN), "later_call", "later plays"),
    "current key": ("replace", wants_the_key, "declared", "give it up"),
    "picked": ("prune", lambda s: s.with_host("stage").inventory(picks={(s.old, "stage")}), "declared", "stage"),
    "maybe picked": (
        "prune",
        lambda s: s.with_host("stage").inventory(picks={(ANY_KEY, "stage")}),
        "declared",
        "stage",
    ),
    "other source": ("prune", lambda s: s.notes(sources={"other": {(s.key.name, "")}}), "declared", "by other"),
    "nameless": ("prune", lambda s: s.declaration(has_nameless_source=True), "nameless_source", "a name"),
    "damaged sources": ("prune", lambda s: s.notes(damaged_sources=("/x",)), "damaged_notes", "notes"),
    "damaged locations": ("retire", lambda s: s.notes(damaged_locations=("/x",)), "damaged_notes", "notes"),
    "profile": ("retire", lambda s: s.api_result(platform={s.key.id: "a setting"}), "platform", "a setting"),
    "other source's copy": ("retire", lambda s: s.other_receipt(**OF_OTHER), "copy", "from other"),
    "nobody's copy": ("retire", lambda s: s.other_receipt(), "copy", "still holds"),
    "hard link": ("retire", lambda s: s.receipt(hard_linked=[s.old]), "copy", "hard link"),
    "left running": ("prune", lambda s: s.other_receipt(former_services=["b"]).service("b"), "copy", "still runs"),
    "no longer named": (
        "retire",
        lambda s: s.receipt(former_services=["b"]).service("b", starts=[Start("b.service", 0.0)]),
        "stale_service",
        "used to be in restart or reload, has run",
    ),
    "no longer named, start unknown": (
        "retire",
        lambda s: s.receipt(former_services=["b"]).service("b", starts=[Start("b.service", None)]),
        "stale_service",
        "may have run",
    ),
    "behind": ("retire", behind, "unmoved", "restart b"),
    "absent, behind": ("delete", behind, "unmoved", "restart b"),
    "noted copy": ("retire", lambda s: s.notes(locations=noted(s.old)), "last_seen", "/other"),
    "noted service": ("prune", lambda s: s.notes(locations=noted(s.old, (), ("restart b",))), "last_seen", "/other"),
    "no check": ("retire", lambda s: s.change(checks_before=[]), "look_due", "before removal"),
    "absent, no look": ("delete", lambda s: s.change(checks_before=[]), "look_due", "before removal"),
    "failed look": ("retire", lambda s: s.check_before(observation=None, problem="no"), "last_look", "failed: no"),
    "absent, failed look": (
        "delete",
        lambda s: s.check_before(observation=None, problem="no"),
        "last_look",
        "failed: no",
    ),
    "other token": ("retire", lambda s: s.file(holds=None, fingerprints=[]), "file", "does not hold"),
    "down": ("retire", lambda s: s.service(state=FAILED), "service_down", "is failed"),
    "not restarted": ("retire", lambda s: s.service(starts=[OLD]), "stale_service", "the service app.service"),
    "absent, not restarted": ("delete", lambda s: s.service(starts=[OLD]), "stale_service", "app.service"),
    "no start time": ("retire", lambda s: s.service(starts=[replace(OLD, time=None)]), "stale_service", "cannot be"),
    "left over": ("retire", lambda s: s.service(starts=[replace(OLD, is_left_over=True)]), "stale_service", "PID 7"),
    "only wanted": ("retire", lambda s: s.service(starts=[replace(OLD, follows=False)]), "stale_service", "does not"),
    "preview, only wanted": (
        "preview",
        lambda s: s.service(starts=[replace(OLD, follows=False)]),
        "stale_service",
        "does not",
    ),
    "beyond reload": (
        "reload",
        lambda s: s.service(starts=[OLD], beyond_reload={"/a": "so"}),
        "stale_service",
        "a reload cannot",
    ),
    "oneshot not run": ("retire", lambda s: s.service(copies=[MISSED]), "stale_service", "render.service"),
    "oneshot and service not run": (
        "retire",
        lambda s: s.service(copies=[MISSED], starts=[OLD]),
        "stale_service",
        "render.service",
    ),
    "oneshot failed": (
        "retire",
        lambda s: s.service(copies=[replace(FRESH, time=None, has_failed=True)]),
        "stale_service",
        "has failed",
    ),
    "oneshot late": ("retire", lambda s: s.service(copies=[replace(FRESH, is_late=True)]), "stale_service", "between"),
    "preview, oneshot not to run": (
        "preview",
        lambda s: s.service(copies=[replace(MISSED, runs_before=[])]),
        "stale_service",
        "render.service",
    ),
    "process": ("retire", lambda s: s.found(pid=7, program="job"), "process", "PID 7"),
    "hidden tasks": ("retire", lambda s: s.other_receipt(dest=None, tasks="t.yml"), "copy", "the tasks of t.yml"),
    "another name's receipt": ("retire", lambda s: s.under_other_name(), "other_receipt", "receipts-old.json"),
    "another name's receipt, pruning": ("prune", lambda s: s.under_other_name(), "other_receipt", "/other"),
    "another name's consumer of the same file": (
        "retire",
        lambda s: s.under_other_name(dest="/a"),
        "other_receipt",
        "/a",
    ),
    "replaced elsewhere too": ("replace", lambda s: s.replaced_by_other_host(), "other_environment", "not in this"),
    "replaced in a later batch too": (
        "replace",
        lambda s: s.replaced_by_other_host(hosts=("h1", "h2"), later={"h2"}),
        "other_environment",
        "batch",
    ),
    "noted on the implicit localhost": (
        "retire",
        lambda s: s.notes(locations={"localhost": noted(s.old)["h1"]}),
        "last_seen",
        "localhost",
    ),
    "disabled": ("retire", lambda s: s.on_record("disabled", is_active=False), "recovery", "disabled until"),
    "due in a run that restores": (
        "retire",
        lambda s: s.on_record("disabled", is_active=False, days_ago=2).with_settings(restore=("b",)),
        "recovery",
        "a run without api_keys_restore",
    ),
    "enabled again": ("prune", lambda s: s.on_record("disabled", is_active=True), "restored", "the restored key"),
    "not disabled": (
        "retire",
        lambda s: s.change(removals=[Removal(s.state.call, "prod", ApiResult(declined=[Step("disable", 0, s.key)]))]),
        "refusal",
        "can disable",
    ),
    "found copy": ("retire", lambda s: s.found(path="/opt/x", line=3), "copy", "/opt/x:3"),
    "found copy, pruning": ("prune", lambda s: s.found(path="/opt/x", line=3), "copy", "/opt/x:3"),
    "preview, another line of dest": ("preview", lambda s: s.found(path="/a", real_path="/a", line=2), "copy", "/a:2"),
    "denied": ("retire", lambda s: s.left_out(DENIED), "copy", "no permission for /opt/x"),
    "out of time": ("prune", lambda s: s.left_out(TIMED_OUT), "copy", "out of time in /opt/x"),
    "search host outside the limit": ("retire", lambda s: s.with_search_host(), "unsearched", "not in this play"),
    "search host down": ("prune", lambda s: s.with_search_host(unreachable={"h2"}), "unsearched", "unreachable"),
    "search host to come": (
        "retire",
        lambda s: s.with_search_host(hosts=("h1", "h2"), later={"h2"}),
        "unsearched",
        "batch",
    ),
    "mount": ("retire", lambda s: s.file(mounted_by=["PID 7"]), "process", "mounted"),
    "verify": (
        "retire",
        lambda s: s.check_before(verified=dict.fromkeys(s.state.checks_before[0].verified, Outcome("fails"))),
        "verify",
        "fails",
    ),
    **{
        f"refused {kind}": (
            kind,
            lambda s: s.change(removals=[Removal(s.state.call, "prod", ApiResult(error="no"))]),
            "refusal",
            "does not fail",
        )
        for kind in ("retire", "delete")
    },
}
# Facts that are close to one of those, and must hold nothing.
HARMLESS = {
    "another name's receipt of a file that has moved since": (
        "retire",
        lambda s: s.under_other_name(dest="/a", consumers={"other": {"rereads": MOVED}}),
    ),
    "another name's receipt of a file that is gone": ("retire", lambda s: s.under_other_name(has_token=False)),
    "a note of a host that has left the inventory": ("retire", lambda s: s.notes(locations={"h9": noted(s.old)["h1"]})),
    "a file that is too large": ("retire", lambda s: s.left_out(TOO_LARGE)),
    "a line that the preview would replace": ("preview", lambda s: s.found(path="/a", real_path="/a", line=1)),
    "absent, a copy": ("delete", lambda s: s.found(path="/opt/x", line=3)),
    "absent, a search host outside the limit": ("revoke", lambda s: s.with_search_host()),
    "a call that did not come for the last rotation": ("grace", lambda s: s.play(calls_again=Verdict.UNKNOWN)),
    "a call that did not come in the last run": (
        "prune",
        lambda s: s.play(calls_again=Verdict.UNKNOWN, name="site").notes(waited={"site": [s.key.id]}),
    ),
    "a later play of another environment": ("prune", lambda s: s.play(later_plays=LaterPlays({"stage"}))),
    "damaged sources, retiring": ("retire", lambda s: s.notes(damaged_sources=("/x",))),
    "a stopped service": ("prune", lambda s: s.other_receipt(former_services=["b"]).service("b", state="stopped")),
    "an old process that rereads": ("reload", lambda s: s.service(starts=[OLD])),
    "an old process that the preview would restart": ("preview", lambda s: s.service(starts=[OLD])),
    "a oneshot that ran in time": ("retire", lambda s: s.service(copies=[FRESH])),
    "a oneshot of another file": ("retire", lambda s: s.service(copies=[replace(MISSED, file="/b")])),
    "a oneshot that ran before a reload": ("reload", lambda s: s.service(copies=[replace(FRESH, is_late=True)])),
    "a oneshot that the preview would run": ("preview", lambda s: s.service(copies=[MISSED])),
    "absent, a host of another play": ("revoke", lambda s: s.with_host("prod")),
}


def holds(kind, change, check, words):
    return [name for name, text in change(Situation(ready(kind))).blockers() if words in text] == [check]


@pytest.mark.parametrize("name", CASES)
def test_the_fact_holds_a_key_that_nothing_else_holds(name):
    assert Situation(ready(CASES[name][0])).blockers() == []
    assert holds(*CASES[name]), CASES[name][1](Situation(ready(CASES[name][0]))).blockers()


@pytest.mark.parametrize("name", HARMLESS)
def test_the_fact_holds_nothing(name):
    kind, change = HARMLESS[name]
    assert change(Situation(ready(kind))).blockers() == []


def test_a_preview_holds_the_key_for_a_service_that_nothing_restarts_any_more():
    assert holds("bare preview", lambda s: s, "stale_service", "used to be in restart or reload")


def yields_in(module):
    tree = ast.parse(inspect.getsource(module))
    return [node.lineno for node in ast.walk(tree) if isinstance(node, (ast.Yield, ast.YieldFrom))]


def without_yield(module, line, monkeypatch):
    """A copy of the module in which the `yield` on this line gives nothing."""

    class Silencer(ast.NodeTransformer):
        def visit_Yield(self, node):
            return ast.YieldFrom(ast.Tuple([], ast.Load())) if node.lineno == line else node

        visit_YieldFrom = visit_Yield

    tree = ast.fix_missing_locations(Silencer().visit(ast.parse(inspect.getsource(module))))
    copy = ModuleType(f"{module.__name__}_copy")
    copy.__package__ = module.__package__
    monkeypatch.setitem(sys.modules, copy.__name__, copy)
    exec(compile(tree, module.__file__, "exec"), vars(copy))
    return copy


@pytest.fixture
def situations():
    """Made before any blocker is taken out."""
    return [(change(Situation(ready(kind))), check, words) for kind, change, check, words in CASES.values()]


def all_hold(situations):
    return all(any(name == check and words in text for name, text in s.blockers()) for s, check, words in situations)


@pytest.mark.parametrize("line", yields_in(blockers))
def test_a_case_fails_without_each_branch_of_a_blocker(monkeypatch, situations, line):
    assert all_hold(situations)
    monkeypatch.setattr(removable, "KINDS", without_yield(blockers, line, monkeypatch).KINDS)
    assert not all_hold(situations)


@pytest.mark.parametrize("line", yields_in(findings))
def test_a_case_fails_without_each_finding(monkeypatch, situations, line):
    monkeypatch.setattr(evidence, "find_all", without_yield(findings, line, monkeypatch).find_all)
    assert not all_hold(situations)


CHECKS = [
    (name, use)
    for name, kind in blockers.KINDS.items()
    for use in ("check", "check_for_absent")
    if getattr(kind, use) is not getattr(BlockerKind(""), use)
]


@pytest.mark.parametrize(("name", "use"), CHECKS)
def test_a_case_fails_without_each_blocker(monkeypatch, situations, name, use):
    monkeypatch.setitem(blockers.KINDS, name, replace(blockers.KINDS[name], **{use: lambda *facts: ()}))
    assert not all_hold(situations)


def test_the_manual_lists_each_blocker():
    lines = (ROOT / "docs/troubleshooting/old-keys.md").read_text().splitlines()
    headings = {line.removeprefix("## ") for line in lines if line.startswith("## ")}
    assert headings == {*blockers.KINDS, blockers.NEXT_RUN.kind.name}
