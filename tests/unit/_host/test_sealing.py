"""What programs have printed, on its way to the controller."""

import secrets

from plugins.module_utils._host.messages import HostReply, decode_reply, encode_reply
from plugins.module_utils._host.sealing import seal, unseal
from plugins.module_utils._model.operations import Outcome


def test_a_reply_shows_no_output_of_a_program_until_the_controller_has_opened_it():
    output, pad = f"ended with status 1: é\n0040: {secrets.token_hex(8)}", secrets.token_hex(16)
    reply = HostReply(None, [Outcome(), Outcome(detail=output), Outcome(output, detail=output)], [])

    sent = encode_reply(seal(reply, pad))

    assert output[-8:] not in str(sent)
    assert unseal(decode_reply(sent), pad) == reply


def test_no_two_texts_are_hidden_alike():
    outcomes = seal(HostReply(None, [Outcome("the same", detail="the same")] * 2, []), secrets.token_hex(16)).outcomes
    assert len({text for outcome in outcomes for text in (outcome.problem, outcome.detail)}) == 4
