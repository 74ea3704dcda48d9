"""The search of processes. Each test asks only for the tokens that it has made."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

from plugins.module_utils._model.errors import CloudonixError
from plugins.module_utils._model.search import SearchRequest
from plugins.module_utils._model.token import fingerprint
from plugins.module_utils._search import messages
from sandbox import new_token

pytestmark = pytest.mark.skipif(not os.path.exists("/proc/self/environ"), reason="needs Linux")


@contextmanager
def process(*arguments, **environment):
    command = ["/bin/sh", "-c", "echo; read line", *arguments]
    with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as started:
        started.stdout.readline()
        yield started.pid


def test_a_token_is_found_in_environment_arguments_and_credentials(tmp_path):
    tokens = {where: new_token() for where in ("environment", "arguments", "credentials")}
    (tmp_path / "key").write_text(tokens["credentials"])
    os.mkfifo(tmp_path / "pipe")
    request = SearchRequest([], [], [], 60, fingerprints=list(map(fingerprint, tokens.values())))
    with process(f"--key={tokens['arguments']}", KEY=tokens["environment"], CREDENTIALS_DIRECTORY=str(tmp_path)) as pid:
        reply = messages.answer(messages.encode_request("h1", request)["request"])["reply"]
    found = {copy.where: (copy.fingerprint, copy.pid) for copy in messages.decode_result(reply).copies}
    assert found == {where: (fingerprint(token), pid) for where, token in tokens.items()}
    assert [token for token in tokens.values() if token in reply] == []


def test_what_ansible_itself_was_given_is_no_copy(tmp_path):
    given, inherited, of_a_consumer = new_token(), new_token(), new_token()
    request = SearchRequest([], [], [], 60, fingerprints=list(map(fingerprint, (given, inherited, of_a_consumer))))
    module = f"import sys, {messages.__name__} as m; print(m.answer(sys.argv[1])['reply'])"
    (tmp_path / "ansible-playbook").write_text('"$1" -c "$2" "$3"; true\n')
    options = messages.encode_request("h1", request)["request"]
    with process(KEY=of_a_consumer):
        reply = subprocess.check_output(
            ["/bin/sh", tmp_path / "ansible-playbook", sys.executable, module, options, f"-e=token={given}"],
            env={"CLOUDONIX_API_TOKEN": inherited, "PYTHONPATH": os.pathsep.join(sys.path)},
        )
    assert [copy["fingerprint"] for copy in json.loads(reply)["copies"]] == [fingerprint(of_a_consumer)]


def test_another_machine_than_the_expected_one_is_not_searched():
    request = SearchRequest([], [], [], 60, processes=False, machine="0" * 16)
    with pytest.raises(CloudonixError, match="another machine or user answered"):
        messages.answer(messages.encode_request("h1", request)["request"])
