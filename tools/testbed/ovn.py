"""A private OVN with one chassis, whose integration bridge is on a private Open vSwitch."""

import shlex
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Iterable

from . import ovs
from .waiting import PATIENCE, is_listening, wait_for

SCHEMAS = Path("/usr/share/ovn")
BRIDGE = "br-int"
BATCH = 400  # commands in one transaction


def missing() -> str:
    """Why OVN cannot run here; empty if it can."""
    return ovs.missing("ovn-northd", "ovn-controller", "ovn-nbctl")


@dataclass(frozen=True)
class Host:
    """A virtual machine on a logical switch. Both count from 1."""

    switch: int
    index: int
    port: int  # on the bridge

    @property
    def name(self) -> str:
        return f"vm{self.switch}-{self.index}"

    @property
    def mac(self) -> str:
        return f"02:00:00:{self.switch:02x}:{self.index >> 8:02x}:{self.index & 255:02x}"

    @property
    def address(self) -> str:
        return f"10.{self.switch}.{self.index >> 8}.{self.index & 255}"


def gateway_mac(switch: int) -> str:
    return f"02:00:00:{switch:02x}:ff:fe"


def gateway_address(switch: int) -> str:
    return f"10.{switch}.255.254"


class Ovn:
    """OVN's databases and daemons. They end with the Open vSwitch."""

    def __init__(self, daemons: ovs.OpenVswitch) -> None:
        self.ovs = daemons
        folder = daemons.folder
        for name in ("nb", "sb"):
            daemons.run("ovsdb-tool", "create", f"{folder}/{name}.db",
                        f"{SCHEMAS}/ovn-{name}.ovsschema")
        self._database = f"unix:{folder}/ovn.sock"
        daemons.spawn("ovsdb-server", f"--pidfile={folder}/ovn.pid", f"--remote=p{self._database}",
                      f"{folder}/nb.db", f"{folder}/sb.db")
        wait_for(lambda: is_listening(folder / "ovn.sock"), "OVN's databases")
        self.nbctl(["init"])
        daemons.vsctl("set", "Open_vSwitch", ".", "external_ids:system-id=chassis",
                      f"external_ids:ovn-remote={self._database}",
                      "external_ids:ovn-encap-type=geneve", "external_ids:ovn-encap-ip=127.0.0.1",
                      "external_ids:ovn-bridge-datapath-type=dummy",
                      "external_ids:ovn-remote-probe-interval=0", "--", "add-br", BRIDGE, "--",
                      "set", "bridge", BRIDGE, "datapath_type=dummy", "fail_mode=secure",
                      "other_config:disable-in-band=true")
        daemons.spawn("ovn-northd", f"--ovnnb-db={self._database}", f"--ovnsb-db={self._database}")
        self.hosts: list[Host] = []

    def nbctl(self, commands: Iterable[str]) -> None:
        """Runs commands of ovn-nbctl, each written as for a shell."""
        self._run_all(["ovn-nbctl", f"--db={self._database}"], commands)

    def _run_all(self, program: list[str], commands: Iterable[str]) -> None:
        split = [["--", *shlex.split(command)] for command in commands]
        for start in range(0, len(split), BATCH):
            self.ovs.run(*program, *chain(*split[start:start + BATCH]))

    def wire(self, port: int) -> Path:
        return self.ovs.folder / f"port-{port}"

    def add_switch(self, switch: int, size: int, wired: bool = True) -> list[Host]:
        """Adds `ls<switch>` with hosts that have port security, each at `wire(host.port)`."""
        hosts = [Host(switch, index, len(self.hosts) + index) for index in range(1, size + 1)]
        self.hosts += hosts
        commands = [f"ls-add ls{switch}"]
        for host in hosts:
            commands += [f"lsp-add ls{switch} {host.name}",
                         f"lsp-set-addresses {host.name} '{host.mac} {host.address}'",
                         f"lsp-set-port-security {host.name} '{host.mac} {host.address}'"]
        self.nbctl(commands)
        self._run_all(["ovs-vsctl"], (
            f"add-port {BRIDGE} {host.name} -- set interface {host.name} type=dummy "
            f"ofport_request={host.port} external_ids:iface-id={host.name} "
            + (f"options:pstream=punix:{self.wire(host.port)}" if wired else "") for host in hosts))
        return hosts

    def add_router(self, switches: Iterable[int]) -> None:
        """Joins the switches by `router`, a gateway that may therefore do NAT."""
        commands = ["lr-add router", "set logical_router router options:chassis=chassis"]
        for switch in switches:
            commands += [
                f"lrp-add router to-ls{switch} {gateway_mac(switch)} {gateway_address(switch)}/16",
                f"lsp-add ls{switch} up{switch}", f"lsp-set-type up{switch} router",
                f"lsp-set-addresses up{switch} router",
                f"lsp-set-options up{switch} router-port=to-ls{switch}"]
        self.nbctl(commands)

    def _wait_for_flows(self, patience: float) -> None:
        nbctl = ("ovn-nbctl", f"--db={self._database}", f"--timeout={patience:.0f}")
        states = ("--bare", "--columns=up", "find", "logical_switch_port", 'type=""')
        wait_for(lambda: self.ovs.run(*nbctl, *states).split() == ["true"] * len(self.hosts),
                 "OVN's ports", patience)
        self.ovs.run(*nbctl, "--wait=hv", "sync")  # a port that comes up brings more flows

    def install_flows(self) -> None:
        """Runs ovn-controller until the bridge has every flow. Nobody answers packets after that.

        Now and then ovn-controller 23.03 claims no port after it connects, and needs a new start.
        """
        patience = 3.0
        while True:
            controller = self.ovs.spawn("ovn-controller", f"unix:{self.ovs.folder}/db.sock")
            try:
                self._wait_for_flows(patience)
                return
            except (TimeoutError, ovs.CommandError):
                if patience > 2 * PATIENCE:
                    raise
                patience *= 3
            finally:
                ovs.stop(controller)

    def save(self, stem: Path) -> None:
        """Writes STEM.flows, STEM.groups and STEM.ports."""
        for suffix, command in (("flows", "dump-flows"), ("groups", "dump-groups"),
                                ("ports", "show")):
            dump = self.ovs.run("ovs-ofctl", "-O", "OpenFlow15", "--no-names", command, BRIDGE)
            Path(f"{stem}.{suffix}").write_text(dump)
