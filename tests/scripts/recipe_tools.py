"""Put what the recipes' tests need into .build/recipes: three collections, their libraries, and the real programs."""

import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from support.ansible import RECIPE_TOOLS, ROOT

from . import conda

ANSIBLE = "ansible==12.3.0"
COLLECTIONS = ("community/hashi_vault", "community/sops", "kubernetes/core")
PROGRAMS = ("etcd=3.4", "go-sops=3.13", "kubernetes-server=1.34", "vault=2.0")


def pip(*arguments):
    done = subprocess.run([sys.executable, "-m", "pip", *arguments], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)


def unpack_collections():
    """Installing all of the ansible package would take minutes."""
    folders = tuple(f"ansible_collections/{name}/" for name in COLLECTIONS)
    with tempfile.TemporaryDirectory() as wheels:
        pip("download", "--no-deps", "--dest", wheels, ANSIBLE)
        with zipfile.ZipFile(next(Path(wheels).iterdir())) as wheel:
            wheel.extractall(RECIPE_TOOLS, [name for name in wheel.namelist() if name.startswith(folders)])


def main():
    shutil.rmtree(RECIPE_TOOLS, ignore_errors=True)
    pip("install", "--target", RECIPE_TOOLS, "-r", ROOT / "tests/recipe-tools.txt")
    unpack_collections()
    if not conda.install(RECIPE_TOOLS / "programs", *PROGRAMS):
        print("Without micromamba, the tests of the recipes for Kubernetes, Vault and sops are skipped.")


if __name__ == "__main__":
    main()
