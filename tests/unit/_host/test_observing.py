"""The small module of a quiet run answers as the full one does, or leaves the request to it."""

import json

import pytest

from plugins.module_utils._host.handle_request import handle_request
from plugins.module_utils._host.messages import Request, encode_request
from plugins.module_utils._host.observing import answer
from plugins.module_utils._model.errors import CloudonixError
from plugins.module_utils._model.observation import decode_observation
from sandbox import new_token


def request_for(tmp_path, mode, **parts):
    path = tmp_path / "token"
    path.write_text(f"{new_token()}\n")
    path.chmod(0o600)
    files = [{"dest": str(path), "label": "billing", "present": True, "mode": mode}]
    return Request("web1", str(tmp_path / "state"), files, **parts)


def ask(request):
    return answer(encode_request(request)["request"], "pad", check_mode=False)["reply"]


@pytest.mark.parametrize("mode", ["0600", "0640"])
def test_it_sees_what_the_full_module_sees(tmp_path, mode):
    request = request_for(tmp_path, mode)
    assert decode_observation(json.loads(ask(request))[0]) == handle_request(request, "pad", False).observation


def test_new_permissions_of_a_services_file_are_left_to_the_full_module(tmp_path):
    services = {str(tmp_path / "token"): ["billing"]}
    assert ask(request_for(tmp_path, "0640", services=services, service_manager="systemd")) is None


def test_another_machine_is_refused(tmp_path):
    with pytest.raises(CloudonixError, match="another machine"):
        ask(request_for(tmp_path, None, machine="other"))
