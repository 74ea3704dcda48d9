# Copyright (c) 2026 The cpaas.cloudonix maintainers
# GNU General Public License v3.0+ (see COPYING or https://www.gnu.org/licenses/gpl-3.0.txt)
"""The role's third step: a host's turn, or the next part of it."""

from __future__ import annotations

from ansible.errors import AnsibleConnectionFailure

from ..module_utils._model.errors import CloudonixError
from ..plugin_utils._ansible.action import Result, Step
from ..plugin_utils._ansible.hosts import Remote
from ..plugin_utils._ansible.play import plain
from ..plugin_utils._assignment import own_receipts
from ..plugin_utils._ledger import open_turns, visits
from ..plugin_utils._turn import Mover, Turn, turns


class ActionModule(Step):
    _VALID_ARGS = frozenset(("failed_task",))

    def take(self) -> Result:
        turn = turns()[self.host]
        turn.pause = None
        try:
            if "failed_task" not in self._task.args:
                return self._advance(turn)
            turn.failed_task = plain(self._task.args["failed_task"])
            return {}
        finally:
            turns().put(self.host, turn)

    def _advance(self, turn: Turn) -> Result:
        declaration = turn.assignment.declaration
        under_way, host = open_turns(declaration.environment), Remote(self, declaration.state_dir)
        if turn.stage == 0 and turn.assignment.takes_turns:
            for other, wave in under_way.values():
                if wave != turn.wave:
                    self._note(turn, f"left untouched, since the rollout stopped at {other}")
                    return {"skipped": True, "msg": f"Left untouched, since the rollout stopped at {other}."}
            under_way.put(self.host, (self.host, turn.wave))
        if turn.stage == 0 and turn.read_receipts:
            self._read_receipts(turn, host)

        mover = Mover(turn, host, self.check_mode, self.host in self.context.hosts_with_pending_handlers())
        result: Result = {}
        try:
            turn.pause = mover.advance()
        except CloudonixError as error:
            self._note(turn, "failed, and was given its previous token" if turn.failure else None, failed=True)
            result.update(failed=True, msg=str(error))
        except AnsibleConnectionFailure:
            self._note(turn, "unreachable")
            raise
        else:
            if not turn.pause:
                under_way.discard(self.host)
                self._note(turn, None)
        for warning in mover.warnings:
            self.warn(warning)
        self.context.notify(mover.notify)
        result["changed"] = bool(mover.lines or mover.notify)
        if mover.lines:
            result.update(actions=mover.lines, diff={"prepared": "\n".join(mover.lines)}, _ansible_verbose_always=True)
        return result

    def _read_receipts(self, turn: Turn, host: Remote) -> None:
        """A host that is given nothing need not be reachable."""
        declaration = turn.assignment.declaration
        try:
            host.look(declaration)
        except (AnsibleConnectionFailure, CloudonixError):
            return
        turn.assignment.receipts = own_receipts(declaration)
        turn.assignment.release(declaration.heard)

    def _note(self, turn: Turn, trouble: str | None, failed: bool = False) -> None:
        store = visits(turn.assignment.declaration.environment)
        visit = store[self.host]
        visit.trouble = trouble or (visit.trouble if failed else None)
        if not visit.trouble:
            visit.moved_in = turn.wave[0] if turn.moves else visit.moved_in
            if turn.assignment.declaration.receipts is not None:
                visit.receipts = turn.assignment.receipts
        store.put(self.host, visit)
