"""Run ansible-test sanity on the installed tarball."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from support.ansible import BUILD, ROOT, environment, install

HOME = BUILD / "sanity-home"
# Takes the place of the script with which ansible-test installs pip, where that cannot be downloaded.
OFFLINE_BOOTSTRAP = """\
import subprocess, sys
subprocess.run([sys.executable, "-m", "ensurepip"], check=True)
arguments = [argument for argument in sys.argv[1:] if argument not in ("--no-setuptools", "--no-wheel")]
subprocess.run([sys.executable, "-m", "pip", "install", *arguments], check=True)
"""


def main():
    HOME.mkdir(exist_ok=True)
    for settings in (".config/pip", ".pip"):
        if (Path.home() / settings).is_dir():
            shutil.copytree(Path.home() / settings, HOME / settings, dirs_exist_ok=True)

    # Outside the checkout, where git would tell ansible-test that all of .build/ is ignored.
    with tempfile.TemporaryDirectory() as scratch:
        collection = install(Path(scratch)) / "ansible_collections/cpaas/cloudonix"
        (collection / "tests").mkdir()
        shutil.copy(ROOT / "tests/config.yml", collection / "tests")

        def sanity():
            return subprocess.run(
                ["ansible-test", "sanity", "--color", "no", "--python", "{}.{}".format(*sys.version_info)],
                cwd=collection,
                env=environment(Path(scratch), HOME=HOME),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )

        done = sanity()
        if missing := re.search(r"manually downloaded and saved to: (.+get_pip_\w+\.py)", done.stdout):
            print("pip's bootstrap script could not be downloaded. Using ensurepip instead.")
            Path(missing[1]).write_text(OFFLINE_BOOTSTRAP)
            done = sanity()
    print(done.stdout if done.returncode else "\n".join(re.findall(r"^Running sanity test .*", done.stdout, re.M)))
    return done.returncode


if __name__ == "__main__":
    sys.exit(main())
