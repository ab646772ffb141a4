"""Private Open vSwitch daemons on the dummy datapath, whose ports are unix sockets."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Iterator

from .waiting import PATIENCE, is_listening, wait_for

# Debian keeps the daemons outside an ordinary user's path.
SEARCH_PATH = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/local/sbin", "/usr/sbin"])
PROGRAMS = ("ovsdb-tool", "ovsdb-server", "ovs-vswitchd", "ovs-vsctl", "ovs-ofctl")

SETTINGS = (
    "other_config:vlan-limit=2",  # the cache's tag goes outside a frame's own
    "other_config:flow-limit=0",  # the datapath's cache lags behind barriers and counters
    "other_config:n-handler-threads=1",
    "other_config:n-revalidator-threads=1",
)


class CommandError(Exception):
    """An Open vSwitch tool failed; the message is what it printed."""


def missing(*programs: str) -> str:
    """Why Open vSwitch, or one of the further programs, cannot run here; empty if all can."""
    absent = [name for name in PROGRAMS + programs if not shutil.which(name, path=SEARCH_PATH)]
    return f"not installed: {', '.join(absent)}" if absent else ""


def stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()


class OpenVswitch(ExitStack):
    """A database and a switch daemon in a temporary folder; closing it leaves nothing behind."""

    def __init__(self) -> None:
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="weir-")))
        folders = [f"{suite}_{kind}DIR" for suite in ("OVS", "OVN")
                   for kind in ("RUN", "LOG", "DB", "SYSCONF")]
        self._environment = {**os.environ, **dict.fromkeys(folders, str(self.folder)),
                             "PATH": SEARCH_PATH, "OVS_SYSLOG_METHOD": "null"}
        try:
            self.run("ovsdb-tool", "create")
            self.spawn("ovsdb-server", f"--remote=punix:{self.folder}/db.sock")
            wait_for(lambda: is_listening(self.folder / "db.sock"), "ovsdb-server")
            self.vsctl("--no-wait", "init", "--", "set", "Open_vSwitch", ".", *SETTINGS)
            self.start()
        except BaseException:
            self.close()
            raise

    def start(self) -> None:
        """Starts the switch daemon. After `kill`, its bridges come back with empty tables."""
        self._daemon = self.spawn("ovs-vswitchd", "--enable-dummy=override", "--disable-system",
                                  "--disable-system-route")

    def kill(self) -> None:
        stop(self._daemon)

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """Makes the switch daemon hang, with its connections open."""
        self._daemon.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._daemon.send_signal(signal.SIGCONT)

    def spawn(self, program: str, *arguments: str) -> subprocess.Popen[bytes]:
        """Starts an Open vSwitch daemon that ends, at the latest, with this object."""
        process = subprocess.Popen(
            [program, "--pidfile", "--no-chdir", "-vconsole:off", "--log-file", *arguments],
            env=self._environment, stdin=subprocess.DEVNULL)
        self.callback(stop, process)
        return process

    def run(self, *command: str, text: str = "") -> str:
        done = subprocess.run(command, env=self._environment, input=text, capture_output=True,
                              text=True, timeout=4 * PATIENCE, check=False)
        if done.returncode != 0:
            raise CommandError(done.stderr + done.stdout)
        return done.stdout

    def vsctl(self, *arguments: str) -> str:
        return self.run("ovs-vsctl", *arguments)

    def ofctl(self, *arguments: str, text: str = "") -> str:
        return self.run("ovs-ofctl", "-O", "OpenFlow13", "--no-names", *arguments, text=text)


class Bridge:
    """An OpenFlow 1.3 switch that drops what no rule matches."""

    def __init__(self, ovs: OpenVswitch, name: str, datapath_id: int) -> None:
        self.ovs = ovs
        self.name = name
        self.socket = ovs.folder / f"{name}.mgmt"
        self.target = f"unix:{self.socket}"
        ovs.vsctl("add-br", name, "--", "set", "bridge", name, "datapath_type=dummy",
                  "fail_mode=secure", "protocols=OpenFlow13", "other_config:disable-in-band=true",
                  f"other_config:datapath-id={datapath_id:016x}")

    def wire(self, port: int) -> Path:
        """The socket at which a port added by `add_port` exchanges frames."""
        return self.ovs.folder / f"{self.name}-{port}"

    def add_port(self, port: int, peer: Path | None = None, mtu: int = 1500) -> None:
        """Adds a port that listens at `wire(port)`, or else is plugged into another's wire."""
        name = f"{self.name}-{port}"
        stream = f"stream=unix:{peer}" if peer else f"pstream=punix:{self.wire(port)}"
        self.ovs.vsctl("add-port", self.name, name, "--", "set", "interface", name, "type=dummy",
                       f"ofport_request={port}", f"mtu_request={mtu}", f"options:{stream}")

    def delete_port(self, port: int) -> None:
        self.ovs.vsctl("del-port", self.name, f"{self.name}-{port}")

    def limit_table(self, entries: int) -> None:
        """Makes the first table answer TABLE_FULL beyond that many entries."""
        self.ovs.vsctl("--", "--id=@table", "create", "Flow_Table", f"flow_limit={entries}",
                       "overflow_policy=refuse", "--", "set", "bridge", self.name,
                       "flow_tables:0=@table")

    def ofctl(self, command: str, *arguments: str) -> str:
        return self.ovs.ofctl(command, self.target, *arguments)
