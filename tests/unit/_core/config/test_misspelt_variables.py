import pytest

from plugins.module_utils._model.errors import CloudonixError
from plugins.plugin_utils._ansible.inputs.variables import DEFINITION, VARIABLES
from plugins.plugin_utils._core.config.misspelt_variables import check_parameters, find_misspelt


@pytest.mark.parametrize(
    ("variable", "meant"),
    [
        ("api_keys_grace", "grace_period"),
        ("api_keys_token", "api_token"),
        ("api_keys_url", "api_url"),
        ("api_key_max_age", "max_age"),
        ("api_keys_maxage", "max_age"),
        ("api_keys_fail_on", "audit_fail_on"),
        ("api_keys_enviroment", "environment"),
        ("api_keys_env", "environment"),
        ("api_keys_definition", "definitions"),
        ("api_keys_definitions_ivr", "definitions__ivr"),
        ("api_key_definitions__ivr", "definitions__ivr"),
        ("api_keys_report", "report_file"),
        ("api_keys_aplication", "application"),
        ("api_keys_settle", "settle"),
    ],
)
def test_a_near_miss_is_named(variable, meant):
    assert find_misspelt(variable, VARIABLES, DEFINITION).meant == meant


@pytest.mark.parametrize(
    "variable",
    [
        *(f"api_keys_{name}" for name in VARIABLES),
        *"api_keys_result api_keys_audit api_keys_key api_keys_definitions__ivr api_keys_for_stripe".split(),
        *"api_key api_key_header api_key_info api_key_result api_keys_dir api_key_file api_keys_list".split(),
    ],
)
def test_our_variables_and_the_users_own_pass(variable):
    assert find_misspelt(variable, VARIABLES, DEFINITION) is None


@pytest.mark.parametrize(
    ("variable", "value", "prunes", "is_grave"),
    [
        ("api_keys_application", "ivr", False, True),
        ("api_key_subscriber", 1001, False, True),
        ("api_keys_aplication", "ivr", False, True),
        ("api_keys_scope", "application", False, True),
        ("api_keys_scope", "domain", False, False),
        ("api_keys_state", "absent", False, True),
        ("api_keys_state", "present", False, False),
        ("api_keys_active", False, False, True),
        ("api_key_application", {"changed": True}, False, False),
        ("api_keys_definitions_ivr", [{"name": "ivr"}], True, True),
        ("api_keys_definitions_ivr", [{"name": "ivr"}], False, False),
        ("api_keys_domian", "voice.example.com", True, True),
        ("api_keys_grace", "1h", True, False),
    ],
)
def test_only_a_mistake_that_widens_keeps_or_prunes_a_key_is_grave(variable, value, prunes, is_grave):
    assert find_misspelt(variable, VARIABLES, DEFINITION).is_grave(value, prunes) == is_grave


@pytest.mark.parametrize(
    ("parameter", "advice"),
    [
        ("prune", "Did you mean api_keys_prune?"),
        ("definitions__ivr", "Did you mean api_keys_definitions__ivr?"),
        ("api_key_domain", "Did you mean api_keys_domain?"),
        ("api_keys_grace", "Did you mean api_keys_grace_period?"),
        ("application", "application is an option of a definition"),
        ("api_keys_for_stripe", "Correct or remove that parameter"),
    ],
)
def test_a_parameter_that_the_role_does_not_read_is_refused(parameter, advice):
    with pytest.raises(CloudonixError) as refusal:
        check_parameters(["api_keys_domain", "api_keys_definitions__ivr", parameter], VARIABLES, DEFINITION)
    assert str(refusal.value).startswith(f"The role does not read {parameter}. {advice}")
