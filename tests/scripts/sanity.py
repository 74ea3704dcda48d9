"""Run ansible-test sanity on the installed tarball, with the newest ansible-core."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from support.ansible import BUILD, ROOT, environment, install

from . import cores

HOME = BUILD / "sanity-home"
OWN_PYTHON = Path(sys.executable)
# Takes the place of the script with which ansible-test installs pip, where that cannot be downloaded.
OFFLINE_BOOTSTRAP = """\
import subprocess, sys
subprocess.run([sys.executable, "-m", "ensurepip"], check=True)
arguments = [argument for argument in sys.argv[1:] if argument not in ("--no-setuptools", "--no-wheel")]
subprocess.run([sys.executable, "-m", "pip", "install", *arguments], check=True)
"""


def sanity(python, collection, *arguments):
    """Run the ansible-test that lies beside this Python."""
    version = subprocess.check_output([python, "-c", "import sys; print('%d.%d' % sys.version_info[:2])"], text=True)

    def run():
        return subprocess.run(
            [python.with_name("ansible-test"), "sanity", "--color", "no", "--python", version.strip(), *arguments],
            cwd=collection,
            env=environment(collection.parents[3], HOME=HOME, PATH=f"{python.parent}{os.pathsep}{os.environ['PATH']}"),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    done = run()
    if missing := re.search(r"manually downloaded and saved to: (.+get_pip_\w+\.py)", done.stdout):
        print("pip's bootstrap script could not be downloaded. Using ensurepip instead.")
        Path(missing[1]).write_text(OFFLINE_BOOTSTRAP)
        done = run()
    return done


def pylint(python, collection):
    """The newest ansible-test takes one of pylint's requirements from GitHub, which not every machine can reach."""
    done = sanity(python, collection, "--test", "pylint")
    if done.returncode and "Could not install packages" in done.stdout:
        print("pylint's requirements could not be downloaded. Using the pylint test of the other tools' ansible-core.")
        done = sanity(OWN_PYTHON, collection, "--test", "pylint")
    return done


def main():
    python = cores.set_up(cores.NEWEST)
    if not python:
        print(f"Sanity on ansible-core {cores.NEWEST}: {cores.why_skipped(*cores.CORES[cores.NEWEST])}.")
        print("Using the ansible-core of the other tools instead.")
        python = OWN_PYTHON

    HOME.mkdir(exist_ok=True)
    for settings in (".config/pip", ".pip"):
        if (Path.home() / settings).is_dir():
            shutil.copytree(Path.home() / settings, HOME / settings, dirs_exist_ok=True)

    # Outside the checkout, where git would tell ansible-test that all of .build/ is ignored.
    with tempfile.TemporaryDirectory() as scratch:
        collection = install(Path(scratch)) / "ansible_collections/cpaas/cloudonix"
        (collection / "tests").mkdir()
        shutil.copy(ROOT / "tests/config.yml", collection / "tests")
        results = [sanity(python, collection, "--skip-test", "pylint"), pylint(python, collection)]
    for done in results:
        print(done.stdout if done.returncode else "\n".join(re.findall(r"^Running sanity test .*", done.stdout, re.M)))
    return any(done.returncode for done in results)


if __name__ == "__main__":
    sys.exit(main())
