"""A lab on loopback: a real labgrid coordinator, and a real sshd for each of three twin racks."""

import getpass
import importlib.util
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

SSHD = shutil.which("sshd", path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
RACKS = ("a", "b", "c")


def reserved_port():
    """Bound and not listening, so that nothing else can answer there."""
    held = socket.socket()
    held.bind(("127.0.0.1", 0))
    return held


def listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


def descendants(pid):
    listed = subprocess.check_output(["ps", "-A", "-o", "pid=,ppid="], encoding="ascii")
    parents = dict(map(int, line.split()) for line in listed.splitlines())
    found = [pid]
    for parent in found:
        found += [child for child in parents if parents[child] == parent]
    return found[1:]


class Lab:
    def __init__(self, hil, stack):
        self.hil, self.folder, self._stack = hil, hil.folder, stack
        for key in ("host_key", "user_key"):
            subprocess.run(
                ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", self.folder / key], check=True
            )
        self.daemons, self._ports = {}, {}
        for rack in RACKS:
            (self.folder / rack).mkdir()
            self._ports[rack] = self._start(rack, self._sshd)
        self._write_ssh_config()
        places = {
            rack: {"tags": {"kind": "led", "rack": "twin", "lab": str(self.folder / rack)}, "matches": []}
            for rack in RACKS
        }
        (self.folder / "places.yaml").write_text(json.dumps(places), encoding="utf-8")
        program = Path(sys.executable).with_name("labgrid-coordinator")
        port = self._start("coordinator", lambda port: [program, "-l", f"127.0.0.1:{port}"])
        self.coordinator = f"127.0.0.1:{port}"

    def _start(self, name, command):
        with reserved_port() as held:
            port = held.getsockname()[1]
        log = self._stack.enter_context((self.folder / f"{name}.daemon.log").open("wb"))
        self.daemons[name] = subprocess.Popen(command(port), cwd=self.folder, stdout=log, stderr=log)
        self._stack.callback(self.kill, name)
        self.hil.until(lambda: listens(port) or self.daemons[name].poll() is not None)
        assert self.daemons[name].poll() is None, Path(log.name).read_text(encoding="utf-8")
        return port

    def _sshd(self, port):
        settings = {
            "ListenAddress": f"127.0.0.1:{port}",
            "HostKey": self.folder / "host_key",
            "AuthorizedKeysFile": self.folder / "user_key.pub",
            "PasswordAuthentication": "no",
            "StrictModes": "no",
            "PidFile": "none",
        }
        return [SSHD, "-D", "-e", "-f", os.devnull, *(f"-o{key}={value}" for key, value in settings.items())]

    def _write_ssh_config(self):
        key = (self.folder / "host_key.pub").read_text(encoding="ascii")
        (self.folder / "known_hosts").write_text(f"rack {key}", encoding="ascii")
        hosts = "".join(f"Host {rack}\nPort {port}\n" for rack, port in self._ports.items())
        (self.folder / "ssh_config").write_text(
            f"{hosts}Host *\nHostName 127.0.0.1\nHostKeyAlias rack\nUser {getpass.getuser()}\n"
            f"IdentitiesOnly yes\nIdentityFile {self.folder}/user_key\n"
            f"UserKnownHostsFile {self.folder}/known_hosts\n",
            encoding="utf-8",
        )

    def kill(self, name):
        """A daemon and all that it started, as a power cut would."""
        daemon = self.daemons[name]
        if daemon.poll() is None:
            children = descendants(daemon.pid)
            daemon.kill()
            for pid in children:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
        daemon.wait()

    def unplug(self, rack):
        self.kill(rack)
        self._ports[rack] = self._stack.enter_context(reserved_port()).getsockname()[1]
        self._write_ssh_config()

    def drop_link(self, rack):
        """Only the connection's own sshd, so the run on the far side has to notice."""
        os.kill(descendants(self.daemons[rack].pid)[0], signal.SIGKILL)

    def plan(self, *jobs):
        """Each job is a dict. By default any rack will do."""
        lines = [
            "format = 1",
            "[labgrid]",
            f'coordinator = "{self.coordinator}"',
            'ssh_config = "ssh_config"',
        ]
        lines += ['reconnect = "3 s"', f"command = {json.dumps([sys.executable, '-m', 'hil'])}"]
        for job in jobs:
            lines += ["[[job]]", *(f"{k} = {json.dumps(v)}" for k, v in job.items() if k != "place")]
            lines += [f'tags.name = "{job["place"]}"' if "place" in job else 'tags.kind = "led"']
        (self.folder / "plan.toml").write_text("\n".join(lines), encoding="utf-8")
        return "nightly", "plan.toml"

    def locked(self):
        """As labgrid's own client lists them."""
        client = [Path(sys.executable).with_name("labgrid-client"), "-x", self.coordinator]
        return subprocess.check_output([*client, "places", "--acquired"], encoding="utf-8").split()

    def finished_tests(self, rack):
        """By the rack's own journal."""
        journals = (self.folder / rack).glob("reports/*/journal.jsonl")
        return sum(path.read_bytes().count(b'"test_end"') for path in journals)


@pytest.fixture
def lab(hil):
    if not (SSHD and shutil.which("ssh") and shutil.which("ps")):
        pytest.skip("it needs OpenSSH's client and server, and ps")
    if not importlib.util.find_spec("labgrid"):
        pytest.skip('labgrid is not installed; install ".[labgrid]"')
    if os.geteuid() == 0 and not Path("/run/sshd").is_dir():
        pytest.skip("as root, sshd needs the folder /run/sshd")
    with ExitStack() as stack:
        yield Lab(hil, stack)
