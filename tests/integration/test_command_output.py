"""What is shown of a failing command or verify."""

import json

import pytest

from support.checks import key_named
from support.fleet import COPY, ROTATING, billing

# As curl --trace-ascii does, with the token in use, the one in the file, the first one, and the provisioning token.
TRACE = "for f in running token first own; do sed 's/^.\\{20\\}/&\\n0040: /' {{ home }}/$f; done; exit 1"


@pytest.mark.thorough
def test_no_piece_of_an_old_or_new_token_is_shown_or_reported_in_an_update_or_in_the_check_before_removal(
    fleet, sandbox
):
    def declare(**options):
        fleet.declare(production=({"web1": {}}, {**ROTATING, **billing(verify_timeout=1, **options)}))

    def assert_masked(run):
        text = run.output + json.dumps(run.report)
        assert "0040: <token>" in text
        for token in (sandbox.token, old.token, key_named(sandbox, "prod:billing~2").token):
            assert not [start for start in range(len(token) - 7) if token[start : start + 8] in text]

    declare(command=["sh", "-c", TRACE])
    (fleet.home("web1") / "own").write_text(f"{sandbox.token}\n")
    old = fleet.start_on_old_key("web1")
    (fleet.home("web1") / "first").write_text(f"{old.token}\n")
    assert_masked(fleet.provision("-vvv", fails=True))

    declare(command=["sh", "-c", COPY], verify=["sh", "-c", f"mkdir {{{{ home }}}}/passed && exit; {TRACE}"])
    assert_masked(fleet.provision("-vvv", fails=None))
    assert fleet.account.accepts(old.token)
