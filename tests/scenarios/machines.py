"""Two machines with a real systemd, which one scenario after another uses, and the ways onto them."""

from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from support.services import script
from support.systemd import SSH_PORT, USER, booted_host

HERE = Path(__file__).parent
PROGRAMS = ("consume", "is-on")


@dataclass(frozen=True)
class Machines:
    both: tuple

    def variables(self, reach, number):
        """The inventory variables of a host that is the machine of this number."""
        machine = self.both[number]
        common = {"ansible_python_interpreter": "/usr/bin/python3", "ansible_remote_tmp": "~/.ansible/tmp"}
        if reach == "local":
            return {**common, "ansible_python_interpreter": str(machine.directory / "python")}
        ssh = {"ansible_connection": "ssh", "ansible_ssh_args": f"-F {self.both[0].directory}/both"}
        login = {
            "ssh": {"ansible_user": "root"},
            "templated": {"ansible_user": "root"},
            "become": {"ansible_user": USER, "ansible_become": True},
            "not_root": {"ansible_user": USER},
            "play_vars": {"operator": operator(number)},
        }[reach]
        name = "{{ inventory_hostname }}" if reach == "templated" else f"h{number + 1}"
        return {**common, **ssh, **login, "ansible_host": f"{name}.test"}


def operator(number):
    """A user who exists on only the machine of this number."""
    return f"operator{number + 1}"


@contextmanager
def booted_machines():
    with booted_host() as first, booted_host() as second:
        settings = ""
        for number, machine in enumerate((first, second)):
            _equip(machine, operator(number))
            settings += (
                f"Host h{number + 1}.test\nHostName {machine.address}\nPort {SSH_PORT}\nBatchMode yes\n"
                f"IdentityFile {machine.directory}/key\nIdentitiesOnly yes\n"
                f"UserKnownHostsFile {machine.directory}/known_hosts\n"
                f"ControlMaster auto\nControlPersist 10m\nControlPath {machine.directory}/as-%r\n"
            )
        (first.directory / "both").write_text(settings)
        yield Machines((first, second))


def _equip(machine, user):
    for program in PROGRAMS:
        machine.write(f"/usr/local/bin/{program}", (HERE / f"{program}.sh").read_text(), 0o755)
    machine.run("useradd", "--create-home", "--password", "*", user)
    machine.write(f"/etc/sudoers.d/{user}", f"{user} ALL=(ALL) NOPASSWD: ALL\n", 0o440)
    # For the local connection: Ansible starts this Python on the controller, and it runs inside the machine.
    enter = f"nsenter --target {machine.init} --all env -i HOME=/root PATH=/usr/local/bin:/usr/sbin:/usr/bin"
    script(machine.directory / "python", f'exec {enter} python3 "$@"')
