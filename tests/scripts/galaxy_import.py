"""Run galaxy-importer on the built tarball, and fail on its warnings too, which it does not do itself."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from support.ansible import BUILD, environment


def main(tools):
    with tempfile.TemporaryDirectory() as scratch:
        variables = environment(Path(scratch), PATH=f"{tools}{os.pathsep}{os.environ['PATH']}")
        command = [tools / "python", "-m", "galaxy_importer.main", next(BUILD.glob("cpaas-cloudonix-*.tar.gz"))]
        done = subprocess.run(
            command, cwd=scratch, env=variables, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
    output = done.stdout + done.stderr
    print(output)
    return done.returncode or "WARNING" in output or "ERROR" in output


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).absolute()))
