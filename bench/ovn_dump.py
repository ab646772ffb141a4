"""Saves the flows, groups and ports of a real OVN, as input for timing `weir lint` and `weir diff`.

    python3 -m bench.ovn_dump STEM [--switches 20] [--ports 50]

The switches share one router. Every port has port security and is in one of ten port groups, which
have ACLs. Each switch has a load balancer, and the router translates each switch's addresses.
"""

import argparse
import sys
from pathlib import Path

from tools.testbed import ovn
from tools.testbed.ovs import OpenVswitch

GROUPS = 10


def add_acls(network: ovn.Ovn) -> None:
    """Each group takes two TCP ports from the group before it, and ICMP from anywhere."""
    groups = min(GROUPS, len(network.hosts))
    names = [host.name for host in network.hosts]
    network.nbctl(f"pg-add pg{group} {' '.join(names[group::groups])}" for group in range(groups))
    for group in range(groups):
        to_group = f"outport == @pg{group} && ip4"
        network.nbctl([
            f"acl-add pg{group} to-lport 1001 '{to_group}' drop",
            f"acl-add pg{group} to-lport 1002 '{to_group} && icmp4' allow-related",
            f"acl-add pg{group} to-lport 1002 '{to_group} && ip4.src == "
            f"$pg{(group - 1) % groups}_ip4 && tcp.dst == {{80, {8000 + group}}}' allow-related",
            f"acl-add pg{group} from-lport 1002 'inport == @pg{group} && ip4' allow-related"])


def add_services(network: ovn.Ovn, switch: int, hosts: list[ovn.Host]) -> None:
    backends = ",".join(f"{host.address}:80" for host in hosts[:3])
    network.nbctl([f"lb-add lb{switch} 172.16.0.{switch}:80 {backends} tcp",
                   f"ls-lb-add ls{switch} lb{switch}",
                   f"lr-nat-add router snat 198.51.100.{switch} 10.{switch}.0.0/16",
                   f"lr-nat-add router dnat_and_snat 203.0.113.{switch} {hosts[0].address}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("stem", type=Path)
    parser.add_argument("--switches", type=int, default=20)
    parser.add_argument("--ports", type=int, default=50, help="of each switch")
    arguments = parser.parse_args()
    if ovn.missing():
        sys.exit(ovn.missing())
    with OpenVswitch() as daemons:
        network = ovn.Ovn(daemons)
        switches = {switch: network.add_switch(switch, arguments.ports, wired=False)
                    for switch in range(1, arguments.switches + 1)}
        network.add_router(switches)
        for switch, hosts in switches.items():
            add_services(network, switch, hosts)
        add_acls(network)
        network.install_flows()
        network.save(arguments.stem)


if __name__ == "__main__":
    main()
