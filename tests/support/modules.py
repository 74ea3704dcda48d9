"""The modules' work, called in this process but over real HTTP, on a clock that never really waits."""

import json

from plugins.module_utils._entry.options import API_KEY, API_KEY_INFO, validate
from plugins.module_utils._model.errors import CloudonixError
from plugins.module_utils._reconcile.pipeline import reconcile
from plugins.module_utils._reconcile.query import search

from .checks import assert_no_secret


class FakeClock:
    def __init__(self):
        self.time = 0.0

    def now(self):
        return self.time

    def sleep_until(self, moment):
        self.time = max(self.time, moment)


class Modules:
    """Every call also checks that its result and its warnings hold no secret that was not asked for."""

    OMIT = object()  # as the value of an option that is to be left out

    def __init__(self, sandbox):
        self.sandbox = sandbox
        self.clock = FakeClock()
        self.warnings = []
        sandbox.api.monotonic = self.clock.now

    def attempt(self, check_mode=False, **options):
        return self._call(
            API_KEY, options, lambda valid: reconcile(valid, self.warnings.append, check_mode, self.clock)
        )

    def api_key(self, **options):
        result = self.attempt(**options)
        assert not result.get("failed"), result["msg"]
        return result

    def refusal(self, **options):
        """The message of a call that must fail without a write."""
        writes = len(self.sandbox.writes)
        result = self.attempt(**options)
        assert result.get("failed"), result
        assert not result.get("changed")
        # Where reads are served above a token's level, it can take a refused write to learn that level.
        assert all(
            write.status == 403 and self.sandbox.answers.above != "403" for write in self.sandbox.writes[writes:]
        )
        return result["msg"]

    def info(self, **options):
        result = self._call(API_KEY_INFO, options, lambda valid: search(valid, self.warnings.append, self.clock))
        assert not result.get("failed"), result["msg"]
        return result["api_keys"]

    def _call(self, spec, options, work):
        options = {"api_url": self.sandbox.url, "api_token": self.sandbox.token, **options}
        options = {name: value for name, value in options.items() if value is not self.OMIT}
        try:
            result = work(validate(spec, options))
        except CloudonixError as error:
            result = {"failed": True, "msg": str(error)}
        assert_no_secret(json.dumps([self.warnings, None if options.get("reveal_token") else result]), self.sandbox)
        return result
