"""Unpack what the recipes' tests need into .build/recipes. Installing all of the ansible package would take minutes."""

import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from support.ansible import RECIPE_TOOLS, ROOT

WANTED = re.compile(r"(?:^|.*/)(bin/(?:bao|sops)|hvac/.*|ansible_collections/community/(?:hashi_vault|sops)/.*)")


def main():
    shutil.rmtree(RECIPE_TOOLS, ignore_errors=True)
    with tempfile.TemporaryDirectory() as wheels:
        options = ["--no-deps", "--require-hashes", "-r", ROOT / "tests/recipe-tools.txt", "-d", wheels]
        done = subprocess.run([sys.executable, "-m", "pip", "download", *options], capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stdout + done.stderr)
        for path in Path(wheels).iterdir():
            with zipfile.ZipFile(path) as wheel:
                for member in filter(None, map(WANTED.fullmatch, wheel.namelist())):
                    target = RECIPE_TOOLS / member[1]
                    target.parent.mkdir(parents=True, exist_ok=True)
                    target.write_bytes(wheel.read(member[0]))
    for program in (RECIPE_TOOLS / "bin").iterdir():
        program.chmod(0o755)


if __name__ == "__main__":
    main()
