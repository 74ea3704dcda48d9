"""Configuration files made from a seed, in which the variable T is set once, several times or not at all."""

import json

import yaml

from sandbox import new_token

from . import file_readers as readers

OLD = new_token()
SECRET = "mail-9f3kQ7secret"  # another vendor's
VALUES = (OLD, OLD, OLD, "changeme", "", SECRET)


def env(random):
    def ours():
        value, quote = random.choice(VALUES), random.choice(["", "", '"', "'"])
        comment = random.choice(["", "", " # set by Ansible"])
        return f"{random.choice(['T=', 'T=', 'T=', '  T=', 'T = ', 'export T='])}{quote}{value}{quote}{comment}"

    others = ["A=1", f"B={SECRET}", "A='two words'", 'B="a\nT=inside\nb"', "A=x#y", "B=", "A=http://h:80/?a=b"]
    others += ["", "# note", "# T=x", "# it's", "B=x\\", "# C:\\", "A=it's", 'A={"a": 1}', "B='[x]'", "; T=x"]
    return _text(random, [ours() if random.random() < 0.35 else random.choice(others) for _ in _some(random, 6)])


def shell(random):
    forms = ["export T={}", "T={}; export T", "export A=1 T={}", "export T={} B=keep", "declare -x T='{}'"]
    forms += ["if true; then\n  T={}\nfi", "if false; then\n  T={}\nelse\n  B=2\nfi", 'T="${{T:-{}}}"']
    forms += ['[ -n "$A" ] || T={}', "f() {{\n  T={}\n}}\nf", "case x in\n  x) T={} ;;\nesac", "export A=1 \\\n  T={}"]
    forms += ["T={} eval 'C=\"set by a command\"' >/dev/null"]
    others = ["A=1", f"export B={SECRET}", "set -a", "B=(x y)", "A=$'x\\''", "[ -z x ] || A=2", ": note", "# note"]
    lines = [
        random.choice(forms).format(random.choice(VALUES)) if random.random() < 0.4 else random.choice(others)
        for _ in _some(random, 4)
    ]
    return _text(random, ["#!/bin/sh"] * (random.random() < 0.3) + lines, newlines=["\n"])


def ini(random):
    lines = random.choice([[], [], ["; settings"], ["# it's ours", ""]])
    sign, indent = random.choice(["=", " = ", ": "]), random.choice(["", "", "  "])
    for section in random.sample(["cloudonix", "mail", "DEFAULT", "profile eu"], random.randint(1, 3)):
        pairs = [("T", random.choice(VALUES) + random.choice(["", "", " ; note", " # note"])), ("password", SECRET)]
        pairs += [("name", "O'Brien"), ("hosts", f"a\n{indent}    b"), ("url", "http://h/?a=b"), ("path", "C:\\")]
        chosen = [pair for pair in pairs if random.random() < (0.7 if pair[0] == "T" else 0.3)]
        random.shuffle(chosen)
        lines += [f"[{section}]", *(f"{indent}{name}{sign}{value}" for name, value in chosen)]
    return _text(random, lines)


def toml(random):
    lines = []
    for header in random.sample(["", "[cloudonix]", "[mail]", "[[servers]]"], random.randint(1, 3)):
        pairs = [f'T = "{random.choice(VALUES)}"', f"password = '{SECRET}'", "port = 25", 'hosts = [\n  "a",\n]']
        lines += [header, *random.sample(pairs, random.randint(1, 3))]
    return _text(random, lines)


def as_json(random):
    return json.dumps(_tree(random), indent=random.choice([None, 0, 2, "\t"])) + random.choice(["", "\n"])


def as_yaml(random):
    style = {
        "default_flow_style": random.choice([False, False, None]),
        "default_style": random.choice([None] * 4 + ['"']),
    }
    text = yaml.safe_dump(_tree(random), sort_keys=False, explicit_start=random.random() < 0.3, **style)
    block = f"env: |\n  A=1\n  T={random.choice(VALUES)}\n" * (random.random() < 0.15 and text[-2] not in "]}")
    return random.choice(["", "", "# settings\n"]) + text + block


def unit(random):
    forms = ["Environment=T={}", 'Environment="T={}"', "Environment=T={} B=keep", *["Environment=A=1 T={}"] * 6]
    forms += ["Environment=A=1 \\\n  T={}", "Environment=A=1 \\\n  T={} \\\n  B=2", 'Environment="A=a b" "T={}"']
    lines = [random.choice(forms).format(random.choice(VALUES)) for _ in range(random.randint(0, 2))]
    lines += random.sample(["ExecStart=/bin/app --x=1", f"Environment=B={SECRET}", "# note"], random.randint(1, 3))
    random.shuffle(lines)
    head, tail = random.choice([[], ["[Unit]", "Description=Bob's app"]]), random.choice([[], ["[Install]"]])
    return _text(random, [*head, "[Service]", *lines, *tail], newlines=["\n"])


def _tree(random, depth=0):
    def value(name):
        if name == "T":
            return random.choice(VALUES)
        if depth < 2 and random.random() < 0.4:
            return _tree(random, depth + 1)
        return random.choice([SECRET, 25, True, "it's", "a=b", ["x", f"T={OLD}"]])

    tree = {name: value(name) for name in random.sample(["T", "T", "mail", "app", "port"], random.randint(1, 3))}
    return [tree] if random.random() < 0.1 else tree


def _some(random, most):
    return range(random.randint(1, most))


def _text(random, lines, newlines=("\n", "\n", "\n", "\r\n")):
    return ("\n".join(lines) + random.choice(["\n", "\n", ""])).replace("\n", random.choice(newlines))


# For each kind: what makes such a file, the names that it may have, and its readers.
KINDS = {
    "env": (env, ["app.env"], [readers.bash, readers.python_dotenv]),
    "env for systemd": (env, ["app.env"], [readers.systemd]),
    "shell": (shell, ["app.sh", "app"], [readers.bash]),
    "ini": (ini, ["app.ini", "credentials"], [readers.ini]),
    "toml": (toml, ["app.toml"], [readers.as_toml]),
    "yaml": (as_yaml, ["app.yml"], [readers.as_yaml]),
    "json": (as_json, ["app.json", "config"], [readers.as_json]),
    "unit": (unit, ["app.service", "override.conf"], [readers.unit]),
}
