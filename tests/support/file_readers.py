"""What real programs read from a configuration file. Each gives the values by name, or None if it finds fault."""

import configparser
import ctypes
import functools
import glob
import io
import itertools
import json
import logging
import os
import shlex
import subprocess
import tempfile

import dotenv
import pytest
import tomllib
import yaml


def bash(text):
    """The variables A, B and T. The generated files name no command that exists."""
    if "\r\n" in text:
        return None
    script = 'set -e\neval "$1"\nprintf "%s\\0" "${A-unset}" "${B-unset}" "${T-unset}"'
    command = ["/bin/bash", "-r", "-c", script, "bash", text]
    done = subprocess.run(command, env={"PATH": "/nowhere"}, stdin=subprocess.DEVNULL, capture_output=True)
    values = done.stdout.decode().split("\0")[:-1]
    if done.returncode or done.stderr or len(values) != 3:
        return None
    return {name: value for name, value in zip("ABT", values) if value != "unset"}


def python_dotenv(text):
    logging.getLogger("dotenv.main").disabled = True
    if any(binding.error for binding in dotenv.parser.parse_stream(io.StringIO(text))):
        return None
    return dict(dotenv.dotenv_values(stream=io.StringIO(text), interpolate=False))


def systemd(text):
    """As `EnvironmentFile=` reads it: with systemd's own function, and without the names that systemd then drops."""
    found = ctypes.POINTER(ctypes.c_char_p)()
    with tempfile.NamedTemporaryFile() as file:
        file.write(text.encode())
        file.flush()
        if _systemd_library().load_env_file(None, os.fsencode(file.name), ctypes.byref(found)) < 0:
            return None
    entries = itertools.takewhile(bool, (found[index] for index in itertools.count())) if found else ()
    pairs = (entry.decode().split("=", 1) for entry in entries)
    return {name: value for name, value in pairs if name.isidentifier()}


@functools.cache
def _systemd_library():
    patterns = (f"/usr/{folder}/systemd/libsystemd-shared-*.so" for folder in ("lib", "lib64", "lib/*"))
    paths = [path for pattern in patterns for path in glob.glob(pattern)]
    if not paths:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("systemd is not installed")
    return ctypes.CDLL(paths[0])


def ini(text):
    parser = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=("#", ";"), default_section="")
    parser.optionxform = str
    try:
        parser.read_string(text)
    except configparser.Error:
        return None
    return _flat({name: dict(parser[name]) for name in parser.sections()})


def unit(text):
    """Each setting by its section and its number there, and each variable of `Environment=` by its name."""
    values, section = {}, ""
    for number, line in enumerate(filter(None, map(str.strip, text.replace("\\\n", " ").splitlines()))):
        name, sign, value = line.partition("=")
        if line.startswith("["):
            section = line
        elif name == "Environment":
            values.update((f"{number}/{word.partition('=')[0]}", word.partition("=")[2]) for word in shlex.split(value))
        elif not line.startswith(("#", ";")):
            if not sign or name == "T":  # systemd has no such setting
                return None
            values[f"{section}/{number}/{name}"] = value
    return values


def _structured(load, error):
    def read(text):
        try:
            return _flat(load(text) or {})
        except error:
            return None

    return read


def _flat(value, path=""):
    """Each value by its path. Text of several lines counts as an env file inside the other."""
    if isinstance(value, str) and "\n" in value and "=" in value:
        value = python_dotenv(value) or value
    if not isinstance(value, (dict, list)):
        name, sign, rest = str(value).partition("=")
        return {f"{path}/{name}": rest} if sign and name.isidentifier() else {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {name: leaf for key, item in items for name, leaf in _flat(item, f"{path}/{key}").items()}


as_json = _structured(json.loads, ValueError)
as_yaml = _structured(yaml.safe_load, yaml.YAMLError)
as_toml = _structured(tomllib.loads, tomllib.TOMLDecodeError)
