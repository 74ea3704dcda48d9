"""Hosts with a real systemd and sshd: Debian containers that share the machine's loopback."""

import fcntl
import hashlib
import os
import secrets
import shlex
import shutil
import signal
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pytest

from .ansible import BUILD, ROOT
from .waiting import wait_for

DEBOOTSTRAP = ("--variant=minbase", "--include=systemd,systemd-sysv,libpam-systemd,dbus,openssh-server,python3,sudo")
RELEASE = "bookworm"
# The name changes with the recipe, so that a tree of an older recipe is not used.
TREE = BUILD / f"debian-{RELEASE}-{hashlib.sha256(repr(DEBOOTSTRAP).encode()).hexdigest()[:8]}"
PROGRAMS = ("debootstrap", "systemd-nspawn", "nsenter", "setpriv", "unshare", "ssh")
NSPAWN = "--quiet --boot --register=no --keep-unit --console=passive --link-journal=no --resolv-conf=off --timezone=off"
MASKED = ("console-getty.service", "systemd-networkd.service", "apt-daily.timer", "apt-daily-upgrade.timer")
USER, SSH_PORT = "deploy", 22022


@dataclass(frozen=True)
class Host:
    address: str  # a loopback address of its own, so that its ports are free
    init: int  # its systemd, as the machine numbers it
    directory: Path

    @property
    def variables(self):
        """For the inventory. Every task goes through one open connection, as with ControlPersist."""
        return {
            "ansible_connection": "ssh",
            "ansible_host": self.address,
            "ansible_port": SSH_PORT,
            "ansible_user": USER,
            "ansible_become": True,
            "ansible_ssh_args": f"-F {self.directory}/ssh_config",
            "ansible_python_interpreter": "/usr/bin/python3",
            "ansible_remote_tmp": "~/.ansible/tmp",
        }

    def path(self, path):
        """A file of the host, as the machine reaches it. An absolute link in it would lead out of the host."""
        return Path(f"/proc/{self.init}/root{path}")

    def write(self, path, text, mode=0o644):
        _write(self.path(path), text, mode)

    def run(self, *command, check=True):
        """Run a command as root, and give its output."""
        enter = ["nsenter", "--target", str(self.init), "--all", "env", "-i", "PATH=/usr/sbin:/usr/bin"]
        done = subprocess.run([*enter, *map(str, command)], stdin=subprocess.DEVNULL, capture_output=True, text=True)
        assert not (check and done.returncode), done.stdout + done.stderr
        return done.stdout.strip()

    def log_in(self, *command):
        """Run a command as the login user."""
        ssh = ["ssh", "-F", self.directory / "ssh_config", self.address, shlex.join(command)]
        subprocess.run(ssh, stdin=subprocess.DEVNULL, check=True)

    def show(self, unit, name):
        return self.run("systemctl", "show", "--value", "--property", name, unit)


@contextmanager
def booted_host(shared=None):
    """A new host, of which nothing is left afterwards. Where none can boot, the test is skipped, or fails in CI.

    `shared` maps folders of the host to folders of the machine, which it can then read.
    """
    _require_containers()
    with ExitStack() as stack:
        # Not in pytest's directory, since the path of a socket is limited.
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cloudonix-host-", dir="/tmp")))
        cgroups = [stack.enter_context(_cgroup(parent / directory.name)) for parent in _own_cgroups()]
        address = "127." + ".".join(str(1 + secrets.randbelow(254)) for _ in range(3))
        _require_tree()
        _configure(directory, address)
        host = Host(address, stack.enter_context(_container(directory, cgroups, shared or {})), directory)
        wait_for(lambda: host.run("systemctl", "is-active", "multi-user.target", check=False) == "active")
        host.run("useradd", "--create-home", "--password", "*", USER)
        stack.enter_context(_connection(host))
        yield host


def skip_outside_ci(reason):
    """Skip the test. With CI=true fail it, or CI could pass with no real systemd."""
    if os.environ.get("CI", "").lower() in ("true", "1"):
        pytest.fail(f"{reason} (with CI=true, this test is not skipped)", pytrace=False)
    pytest.skip(reason)


def _require_containers():
    if os.geteuid() != 0:
        skip_outside_ci("booting systemd needs root")
    if missing := [program for program in PROGRAMS if not shutil.which(program)]:
        skip_outside_ci(f"booting systemd needs {', '.join(missing)}")


def _require_tree():
    try:
        build_tree()
    except subprocess.CalledProcessError as error:
        skip_outside_ci(f"debootstrap failed: {error.output[-300:]}")


def build_tree():
    """Once for all tests and workers. Only a whole tree gets its name."""
    BUILD.mkdir(exist_ok=True)
    with (BUILD / "debian.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if TREE.exists():
            return
        draft = tempfile.mkdtemp(prefix="debian-draft-", dir=BUILD)
        os.chmod(draft, 0o755)
        # In a mount namespace, so that a build that is killed leaves no /proc mounted in the checkout.
        command = ["unshare", "--mount", "debootstrap", *DEBOOTSTRAP, RELEASE, draft]
        try:
            subprocess.check_output(command, stdin=subprocess.DEVNULL, stderr=subprocess.STDOUT, text=True)
        except subprocess.CalledProcessError:
            shutil.rmtree(draft)
            raise
        os.rename(draft, TREE)


def _configure(directory, address):
    """Write what differs from the tree into the overlay's upper layer, and the client's settings beside it."""
    for name in ("upper", "work", "root"):
        (directory / name).mkdir()
    etc = directory / "upper/etc"
    _write(etc / "machine-id", f"{secrets.token_hex(16)}\n")
    _write(etc / "hostname", "localhost\n")
    _write(etc / "hosts", "127.0.0.1 localhost\n")
    _write(etc / "sudoers.d/tests", f"{USER} ALL=(ALL) NOPASSWD: ALL\n", 0o440)
    _write(etc / "python3.11/sitecustomize.py", (ROOT / "tests/support/site/sitecustomize.py").read_text())
    for unit in MASKED:
        _write(etc / "systemd/system" / unit, "")

    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", directory / "key"], check=True)
    _write(etc / "ssh/authorized_keys", (directory / "key.pub").read_text())
    _write(
        etc / "ssh/sshd_config",
        f"ListenAddress {address}:{SSH_PORT}\nAuthorizedKeysFile /etc/ssh/authorized_keys\nUsePAM yes\n"
        "AuthenticationMethods publickey\nMaxSessions 100\nSubsystem sftp internal-sftp\n",
    )
    host_key = (TREE / "etc/ssh/ssh_host_ed25519_key.pub").read_text()
    _write(directory / "known_hosts", f"[{address}]:{SSH_PORT} {host_key}")
    _write(
        directory / "ssh_config",
        f"User {USER}\nPort {SSH_PORT}\nIdentityFile {directory}/key\nIdentitiesOnly yes\nBatchMode yes\n"
        f"UserKnownHostsFile {directory}/known_hosts\nControlPath {directory}/connection\n",
    )


def _own_cgroups():
    """This process's place in the hierarchies that systemd manages: one on a unified layout, two on a hybrid one."""
    places = dict(line.split(":", 2)[1:] for line in Path("/proc/self/cgroup").read_text().splitlines())
    mounts = (("", ""), ("unified", ""), ("systemd", "name=systemd"))
    paths = [Path(f"/sys/fs/cgroup/{mount}{places[name]}") for mount, name in mounts if name in places]
    return [path for path in paths if (path / "cgroup.procs").exists()]


@contextmanager
def _cgroup(path):
    try:
        path.mkdir()
    except OSError as error:
        skip_outside_ci(f"booting systemd needs a cgroup of its own: {error}")

    def remove():
        with suppress(OSError):  # busy until its last process has gone
            for child, _, _ in os.walk(path, topdown=False):
                os.rmdir(child)
        return not path.exists()

    try:
        yield path
    finally:
        wait_for(remove)


@contextmanager
def _container(directory, cgroups, shared):
    """Gives the id of its systemd. The overlay is mounted in a namespace that ends with the container."""
    layers = f"lowerdir={TREE},upperdir={directory}/upper,workdir={directory}/work"
    steps = [f"echo $$ >{shlex.quote(f'{cgroup}/cgroup.procs')}" for cgroup in cgroups]
    steps.append(f"mount -t overlay -o {shlex.quote(layers)} overlay {directory}/root")
    # The machine's /run is left alone: systemd-nspawn keeps its locks and mount points there.
    steps.append("mount -t tmpfs tmpfs /run")
    binds = shlex.join(f"--bind-ro={source}:{target}" for target, source in shared.items())
    steps.append(f"exec systemd-nspawn {NSPAWN} {binds} --machine=host -D {directory}/root")
    # On SIGTERM it shuts the host down, so a test that is killed leaves no host running.
    command = ["setpriv", "--pdeathsig", "TERM", "unshare", "--mount", "sh", "-ec", "\n".join(steps)]
    with (directory / "boot.log").open("w") as log:
        nspawn = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
    try:
        wait_for(lambda: nspawn.poll() is not None or _init_of(nspawn))
        if nspawn.returncode is not None:
            skip_outside_ci(f"this machine cannot boot systemd: {(directory / 'boot.log').read_text()[-300:]}")
        yield _init_of(nspawn)
    finally:
        if init := _init_of(nspawn):
            os.kill(init, signal.SIGKILL)  # the kernel ends the host's other processes with it
        else:
            nspawn.kill()
        nspawn.wait()


def _init_of(nspawn):
    for path in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):
            status = path.read_text()
            if status.startswith("Name:\tsystemd\n") and f"\nPPid:\t{nspawn.pid}\n" in status:
                return int(path.parent.name)
    return None


@contextmanager
def _connection(host):
    command = ["ssh", "-F", host.directory / "ssh_config", "-M", "-N", host.address]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as master:
        try:
            wait_for(lambda: master.poll() is not None or (host.directory / "connection").exists())
            assert master.returncode is None, "could not log in"
            yield
        finally:
            master.terminate()


def _write(path, text, mode=0o644):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(mode)
