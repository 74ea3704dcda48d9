"""The playbook of a scenario: how it calls the role, and in which batches."""

from support.fleet import ROLE

HOSTS = ("h1", "h2")
# A key without a file, which only a second call of the role declares.
EXTRA = [{"name": "extra", "max_age": "3650d"}]
CALLS_WITH_EXTRA = ("short_name", "loop", "twice", "when_true")
# These take the definitions from the host's variable `wanted`. The others find them in the inventory.
CALLS_WITH_PARAMETERS = ("dependency", "loop")

HANDLER = {"name": "Restart the consumer", "shell": "{{ restart_command }}", "listen": "cloudonix key changed"}
DELIVER = [
    {
        "name": "Store the token",
        "shell": {"cmd": "cat >{{ token_file }}", "stdin": "{{ token_prefix }}{{ api_keys_key.token }}"},
        "when": "api_keys_key.changed",
    }
]


def write_playbook(ansible, scenario, operators):
    """Gives the name to run. `operators` has the user of each host, for a login from the play's variables."""
    ansible.write("deliver.yml", DELIVER)
    if scenario.call == "provision":
        return "cpaas.cloudonix.provision"
    ansible.write("roles/app/meta/main.yml", {"dependencies": [{"role": ROLE, "api_keys_definitions": "{{ wanted }}"}]})
    plays = []
    for hosts in HOSTS if scenario.batches == "plays" else ("all",):
        play = {"name": f"Deploy {hosts}", "hosts": hosts, "gather_facts": False, **_calls(scenario.call)}
        if scenario.batches == "serial":
            play["serial"] = 1
        if scenario.consumer == "handler":
            play["handlers"] = [HANDLER]
        if scenario.reach == "play_vars":
            play["vars"] = {"ansible_user": operators.get(hosts, "{{ operator }}"), "ansible_become": True}
        plays.append(play)
    return ansible.write("site.yml", plays)


def write_other_playbook(ansible):
    """Gives a playbook that declares a key without a file, and spells the address of the API in its own way."""
    variables = {"api_keys_definitions": [{"name": "other"}], "api_keys_api_url": f"{ansible.sandbox.url}/"}
    play = {"name": "Other", "hosts": "all", "gather_facts": False, "vars": variables, "roles": [ROLE]}
    return ansible.write("other.yml", [play])


def _calls(call):
    included, imported = {"include_role": {"name": ROLE}}, {"import_role": {"name": ROLE}}
    short, extra = {"include_role": {"name": "api_keys"}}, {"vars": {"api_keys_definitions": EXTRA}}
    in_turn = {"api_keys_definitions": "{{ wanted if item == 'first' else extra }}", "extra": EXTRA}
    return {
        "roles": {"roles": [ROLE]},
        "import": {"tasks": [imported]},
        "include": {"tasks": [included]},
        "dependency": {"roles": ["app"]},
        "short_name": {"collections": ["cpaas.cloudonix"], "tasks": [short, {**short, **extra}]},
        "loop": {"tasks": [{**included, "vars": in_turn, "loop": ["first", "second"]}]},
        "twice": {"tasks": [imported, {**imported, **extra}]},
        "when_true": {"tasks": [included, {**included, **extra, "when": "inventory_hostname in groups.all"}]},
        "when_false": {"tasks": [included, {**included, **extra, "when": "with_extra | default(false)"}]},
    }[call]
