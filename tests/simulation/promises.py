"""What must hold of every run, judged by the world and not by the role's own records."""

from dataclasses import replace
from datetime import timedelta

from plugins.module_utils._reconcile.report import label
from plugins.plugin_utils._core.output.status import KEPT
from plugins.plugin_utils._core.removal.blockers import NEXT_RUN

from .world import FAILED, RUNNING, Violation

# Where the world does what the role cannot know. The manual lists each under "What the role cannot know".
NO_RESTART = "A definition names no restart"
TAKEN_AT_ITS_WORD = "A `command`, a handler or `tasks` has no `verify`"
RECEIPTS_LOST = "A host has no receipts"
NOTES_LOST = "The controller has lost its notes"
HAS_LEFT = "A host has left the environment"
TWO_RUNS = "Two runs overlap"
NOT_CONTACTED = "A playbook no longer delivers anything to a host"
SHARED_FILE = "Two names of one machine share a file"
EXCEPTIONS = (NO_RESTART, TAKEN_AT_ITS_WORD, RECEIPTS_LOST, NOTES_LOST, HAS_LEFT, TWO_RUNS, NOT_CONTACTED, SHARED_FILE)
_SLACK = timedelta(seconds=1)


def check_removal(run, evidence, step, notes_are_whole, is_alone):
    """Just before the role disables or deletes a key."""
    world, token, is_disabling = run.world, step.key.token, step.action == "disable"
    step = replace(step, action=step.aim)

    def require(holds, promise):
        if not holds:
            raise Violation(f"{step.action} {token}: {promise}")

    require(token != world.own_token, "the run's own token")
    if run.policy.recovery_period and step.action != "delete" and is_alone and not _is_ordered(run, step):
        _check_recovery(run, evidence, step, is_disabling, notes_are_whole, require)
    if not world.works(token) or run.lost.is_second_try:
        return  # no consumer loses anything, or this run has just weighed it
    if run.retire and step.wanted and step.action == "retire":
        require(world.works(evidence.keys[step.wanted.identity].token), "its successor does not work")
        if _is_ordered(run, step):
            return
    served = {(record.host, item.source) for record in evidence.records for item in record.definitions}
    for entry in world.entries:
        if entry.host in world.environments and world.token_of(entry) == token and not entry.absent:
            is_served = (entry.host, entry.source) in served
            is_excused = _is_excused(run, evidence, step, entry, is_served, notes_are_whole, is_alone)
            require(is_excused, f"{entry.unit} on {entry.host} is on it")
    if step.action == "delete":
        return
    require(token != world.platform, "the platform has it")
    for host in world.hosts if run.policy.searches else ():
        require(token not in world.machines[host].copies.values(), f"a file on {host} has a copy")
        require(token not in world.machines[host].strays, f"a process on {host} has it")
    _check_hosts(run, evidence, step, served, is_alone, require)
    _check_overlap(run, step, notes_are_whole and is_alone, require)
    if step.action == "prune":
        _check_pruning(run, evidence, step, notes_are_whole, require)


def _is_ordered(run, step):
    name = step.wanted.name if step.wanted else step.key.name
    return name in run.retire or name.partition(":")[2] in run.retire


def _check_recovery(run, evidence, step, is_disabling, notes_are_whole, require):
    """With a recovery period, no key goes that a consumer with a verify is on, and none is cut off twice."""
    world, token = run.world, step.key.token
    if is_disabling:
        is_on_record = notes_are_whole and not world.was_killed
        require(token not in world.restored or run.lost.is_second_try or not is_on_record, "it was restored")
        return
    require(not world.works(token), "it was not disabled first")
    served = {(record.host, item.source) for record in evidence.records for item in record.definitions}
    for entry in world.entries:
        is_verified = entry.verify and (entry.host, entry.source) in served and step.wanted
        if is_verified and step.wanted.name.endswith(f":{entry.name}"):
            require(
                world.token_of(entry) != token or entry.state != RUNNING, f"{entry.unit} has a verify, and is on it"
            )


def _is_excused(run, evidence, step, entry, is_served, notes_are_whole, is_alone):
    world = run.world
    if step.action == "delete" and not (is_served and world.machines[entry.host].token(entry.path) != step.key.token):
        return True  # state: absent is the operator's word, and waits only for a consumer that is given another key
    if step.action == "delete" and entry.kind != "notify":
        return entry.kind not in ("restart",) or entry.excuse
    if entry.kind == "copy" and step.action == "prune":
        return True  # nobody declares the copy, or its key
    if entry.kind == "tasks" and not is_alone:
        return TWO_RUNS
    checks_before = {
        connection: check_before
        for connection, check_before in evidence.checks_before.items()
        if connection.host == entry.host
    }
    need_not_answer = any(
        check_before.problem and not evidence.delivered_by(connection)
        for connection, check_before in checks_before.items()
    )
    has_come = bool(checks_before) or any(record.host == entry.host for record in evidence.records)
    was_looked_at = step.action != "delete" and has_come and not need_not_answer
    can_be_seen = entry.in_environment and was_looked_at
    is_proved = (
        is_served
        and was_looked_at
        and (entry.verify == "fingerprint" or (entry.kind, entry.state) == ("restart", RUNNING))
    )
    if can_be_seen or (is_proved and step.action == "retire"):
        return False
    if entry.kind == "bare":
        return NO_RESTART
    if entry.kind == "reload" and entry.in_environment and world.environments[entry.host] != evidence.environment:
        return HAS_LEFT
    if entry.excuse:
        return entry.excuse
    if entry.kind == "handler" and not (notes_are_whole or run.playbook.has_handlers or _knows_handler(run, entry)):
        return NOTES_LOST
    return None if notes_are_whole or is_served else NOTES_LOST if not _is_read(run, evidence, entry) else None


def _knows_handler(run, entry):
    receipts = run.world.machines[entry.host].stores.get((entry.host, run.playbook.user), {}).values()
    own = [(receipt.consumers or {}).get(entry.source, {}) for receipt in receipts if receipt.dest == entry.path]
    return any(action.startswith("handler") for actions in own for action in actions)


def _is_read(run, evidence, entry):
    """Whether the run is bound to have read a receipt of this consumer."""
    world = run.world
    stores = world.machines[entry.host].stores
    names = (entry.host, entry.former_host)
    receipts = [receipt for name in names for receipt in stores.get((name, run.playbook.user), {}).values()]
    is_in_environment = world.environments[entry.host] == evidence.environment
    return is_in_environment and any(
        entry.path in (receipt.dest, receipt.tasks) and entry.source in receipt.sources for receipt in receipts
    ) and any(record.host == entry.host and record.observation for record in evidence.records)  # fmt: skip


def _check_hosts(run, evidence, step, served, is_alone, require):
    world, token = run.world, step.key.token
    members = [host for host, environment in world.environments.items() if environment == evidence.environment]
    given = {record.host for record in evidence.records if record.observation}
    require(evidence.environment not in run.unseen, f"{run.unseen} could not be looked at")
    for host in members:
        require(any(record.host == host for record in evidence.records), f"{host} has not come")
        require(host not in given or token not in world.machines[host].strays, f"a process on {host} has it")
    for entry in world.entries:
        if (entry.host, entry.source) in served and step.wanted and step.wanted.name.endswith(f":{entry.name}"):
            is_named = entry.kind in ("restart", "reload")
            require(not (is_alone and is_named and entry.state == FAILED), f"{entry.unit} is down")
            has_file = entry.kind in ("none", "tasks") or world.machines[entry.host].token(entry.path)
            require(has_file or entry.absent, f"the file of {entry.unit} is empty")


def _check_overlap(run, step, knows_all, require):
    world, grace = run.world, run.policy.grace_period
    if step.action == "retire":
        born = [
            key.issued for key in world.keys.values() if key.name == step.wanted.name and key.token != step.key.token
        ]
        require(min(born) + grace <= world.now, "its successor is younger than the grace period")
    for (token, entry), time in world.left_at.items():
        is_known = knows_all and entry in world.entries and not entry.excuse and entry.kind in ("restart", "command")
        if token == step.key.token and is_known and entry.host in world.environments and step.action == "retire":
            require(time + grace <= world.now + _SLACK, f"{entry.unit} left it less than the grace period ago")


def _check_pruning(run, evidence, step, notes_are_whole, require):
    world = run.world
    require(
        not run.playbook.is_nameless or not any(r.declaration.has_nameless_source for r in evidence.records),
        "a source that cannot be told prunes",
    )
    own = set().union(*map(run.playbook.sources, run.playbook.calls))
    for entry in world.entries:
        if f"{world.environments.get(entry.host)}:{entry.name}" == step.key.name and entry.kind != "copy":
            noted = world.sources.get(evidence.environment, {}).get(entry.source, ())
            is_known = entry.source in own or any(name == step.key.name for name, owner in noted)
            require(entry.absent or not is_known, f"{entry.source} declares it for {entry.host}")


def check_run(run, is_alone, overlaps=False):
    """Once it has come to its end."""
    world = run.world
    for environment, status in run.statuses.items():
        actions = [step.action for step in status.steps]
        if sum(step.aim == "prune" and step.key.active for step in status.steps) > (run.policy.prune_limit or 0):
            raise Violation("the prune limit is exceeded")
        limit = run.policy.rotate_limit
        if limit is not None and not run.rotate and actions.count("rotate") > limit:
            raise Violation("the rotate limit is exceeded")
        made = [step.key.name for step in status.steps if step.action in ("create", "rotate")]
        if len(made) != len(set(made)) and is_alone:
            raise Violation("a key was made twice in one run")
        _check_reasons(status, run.printed[environment], overlaps)
    for record in run.state.records:
        if record.environment and record.environment not in run.statuses:
            raise Violation(f"{record.environment} has no summary")
    _check_batches(run)
    removed = {
        step.key.token for item in run.state.removals for step in item.api_result.done if step.action != "delete"
    } - {token for token in world.keys if world.works(token)}
    served = {(record.host, item.source) for record in run.state.records for item in record.definitions}
    for entry in (
        world.entries if is_alone and not (run.failed or run.unreachable or run.check_mode or run.retire) else ()
    ):
        is_verified = entry.verify and (entry.host, entry.source) in served and entry.state == RUNNING
        if is_verified and world.token_of(entry) in removed and _was_looked_at(run, entry):
            raise Violation(f"the run has passed, and {entry.unit} is broken")


def _was_looked_at(run, entry):
    """A consumer that is verified by the run's last removal, as opposed to one whose role call came only later."""
    return any(
        name[1] == ("verify", entry.unit)
        for check_before in run.state.checks_before[-1:]
        for name in check_before.verified
    )


def _check_reasons(status, printed, overlaps):
    for entry in status.keys:
        if entry.state != KEPT:
            continue
        # Only another run can free a key after this one has weighed it.
        if not entry.blockers or (entry.blockers == [NEXT_RUN] and not overlaps):
            raise Violation(f"{entry.key.token} is kept for no reason")
        is_named = label(entry.key.public()) in printed or " more" in printed
        if not (is_named or "Old keys wait for" in printed):
            raise Violation(f"nothing says why {entry.key.token} is kept")


def _check_batches(run):
    """No more hosts are broken than the rollout allows at a time, apart from those that had nothing to lose."""
    for environment in run.statuses:
        broken = {
            record.host
            for record in run.state.records_of(environment)
            if record.progress
            and record.progress.changed
            and record.progress.failed_step()
            and record.plan.batch.number
            if not all(item.is_locked_out for item in record.plan.deliveries) and not record.progress.is_held
        }
        if len(broken) > run.policy.rollout:
            raise Violation(f"the rollout went on after a failure: {sorted(broken)}")


def check_prediction(preview, real):
    """Check mode runs no verify and no command, so it cannot foresee what only those would show."""
    holding = held(real)
    if any(entry.excuse == RECEIPTS_LOST for entry in real.world.entries):  # nor which processes a restart would end
        holding |= held(preview) & {"process"}
    files = {(real.world.machines[entry.host], entry.path, entry.host) for entry in real.world.entries if entry.path}
    machines = [real.world.machines[host] for host in real.world.environments]
    has_shared_file = len({file[:2] for file in files}) < len(files)
    if ("copy" in held(preview) and len(set(machines)) < len(machines)) or ("unmoved" in holding and has_shared_file):
        return  # by SHARED_FILE
    if real.failed != preview.failed or real.state.checks_after or holding & {"verify", "process"}:
        return
    if _actions(preview) != _actions(real):
        raise Violation(f"check mode said {_actions(preview)}, and the run did {_actions(real)}")


def held(run):
    return {blocker.kind.name for status in run.statuses.values() for key in status.keys for blocker in key.blockers}


def _actions(run):
    keys = sorted((step.action, step.key.stored_name) for status in run.statuses.values() for step in status.steps)
    hosts = {host: own for status in run.statuses.values() for host, own in status.hosts.items()}
    machines = [run.world.machines[host] for host in hosts]
    alone = [
        host for host in hosts if machines.count(run.world.machines[host]) == 1
    ]  # check mode writes no shared file
    return keys, sorted((host, line) for host in alone for line in hosts[host].actions)
