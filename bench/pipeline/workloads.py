"""Writes the pipelines on which Weir is compared with Open vSwitch, and their traffic.

    python3 -m bench.pipeline.workloads FOLDER

It needs WEIR_DATA. Each packet is a flow of its own.
"""
import ipaddress
import os
import pathlib
import random
import sys
from typing import Callable, Iterator, NamedTuple

FLOWS = 100_000
BURST = 32  # Open vSwitch's largest
FAMILIES = ("acl1", "fw1", "ipc1", "acl2", "fw4")
Range = tuple[int, int]


class Workload(NamedTuple):
    groups: list[str]
    flows: list[str]
    packets: list[str]
    ports: list[int]


def distinct_packets(ports: list[int], draw: Callable[[int], str]) -> list[str]:
    """The ports take turns, a burst each."""
    packets: dict[str, None] = {}
    while len(packets) < FLOWS:
        port = ports[len(packets) // BURST % len(ports)]
        packets[f"in_port={port},{draw(port)}"] = None
    return list(packets)


def ovn(data: pathlib.Path) -> Workload:
    """Two machines open connections: across the router, to the load balancer, and to each other."""
    chance = random.Random(1)

    def draw(port: int) -> str:
        own, other = port % 10, 3 - port % 10
        gateway = "02:00:00:00:01:fe"
        mac, address, service = chance.choices([
            (gateway, f"10.0.2.{chance.randint(1, 2)}", 80),
            (gateway, "10.0.9.9", 80),
            (f"02:00:00:00:01:0{other}", f"10.0.1.{other}", chance.choice([22, 80, 443, 5432])),
            (gateway, f"10.0.2.{chance.randint(1, 2)}", chance.randint(1, 1023)),
        ], [45, 25, 20, 10])[0]
        return (f"tcp,dl_src=02:00:00:00:01:0{own},dl_dst={mac},nw_src=10.0.1.{own},"
                f"nw_dst={address},nw_ttl=64,tp_src={chance.randint(1024, 65535)},"
                f"tp_dst={service},tcp_flags=0x2")

    def lines(name: str) -> list[str]:
        text = (data / "pipelines" / name).read_text()
        return [line.strip() for line in text.splitlines() if "actions=" in line]

    return Workload(lines("ovn.groups"), lines("ovn.flows"), distinct_packets([11, 12], draw),
                    [11, 12, 21, 22])


class Rule(NamedTuple):
    source: ipaddress.IPv4Network
    destination: ipaddress.IPv4Network
    source_ports: Range
    destination_ports: Range
    protocol: int  # 0 for any


def read_rules(path: pathlib.Path) -> Iterator[Rule]:
    for line in path.read_text().splitlines():
        words = line.lstrip("@").replace(" : ", " ").split()
        protocol, mask = (int(part, 16) for part in words[6].split("/"))
        yield Rule(ipaddress.IPv4Network(words[0], False), ipaddress.IPv4Network(words[1], False),
                   (int(words[2]), int(words[3])), (int(words[4]), int(words[5])), protocol & mask)


def masks(field: str, ports: Range) -> Iterator[str]:
    """OpenFlow has no ranges."""
    low, high = ports
    while low <= high:
        size = low & -low or 0x10000
        while low + size - 1 > high:
            size //= 2
        yield "" if size == 0x10000 else f",{field}={low}/{0x10000 - size:#x}"
        low += size


def matches(rule: Rule) -> Iterator[str]:
    addresses = f"ip,nw_src={rule.source},nw_dst={rule.destination}"
    if rule.source_ports == rule.destination_ports == (0, 65535):
        yield addresses + (f",nw_proto={rule.protocol}" if rule.protocol else "")
        return
    for protocol in (6, 17):
        for source in masks("tp_src", rule.source_ports) if rule.protocol in (0, protocol) else ():
            for destination in masks("tp_dst", rule.destination_ports):
                yield f"{addresses},nw_proto={protocol}{source}{destination}"


def classbench(data: pathlib.Path, size: str = "1k") -> Workload:
    """Every packet meets all five tables. Each of the first four notes its rule in a register, and
    the fifth picks the port. The packets are drawn evenly from the rules of all five."""
    chance = random.Random(1)
    flows, targets = [], []
    for table, family in enumerate(FAMILIES):
        rules = list(read_rules(data / "classbench" / f"{family}_{size}.rules"))
        targets += [rule for rule in rules if rule.protocol in (0, 6, 17)]
        for index, alternatives in enumerate([*map(matches, rules), iter(["ip"])]):
            actions = (f"set_field:{index}->reg{table},goto_table:{table + 1}"
                       if table + 1 < len(FAMILIES) else f"output:{2 + index % 4}")
            flows += [f"table={table},priority={len(rules) - index},{match} actions={actions}"
                      for match in alternatives]

    def draw(port: int) -> str:
        rule = chance.choice(targets)
        return (f"ip,nw_proto={rule.protocol or chance.choice([6, 17])},nw_ttl=64,"
                f"nw_src={rule.source[chance.randrange(rule.source.num_addresses)]},"
                f"nw_dst={rule.destination[chance.randrange(rule.destination.num_addresses)]},"
                f"tp_src={chance.randint(*rule.source_ports)},"
                f"tp_dst={chance.randint(*rule.destination_ports)}")

    return Workload([], flows, distinct_packets([1], draw), [1, 2, 3, 4, 5])


def main() -> None:
    if len(sys.argv) != 2 or "WEIR_DATA" not in os.environ:
        sys.exit(__doc__)
    data, folder = pathlib.Path(os.environ["WEIR_DATA"]), pathlib.Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    for name, workload in (("ovn", ovn(data)), ("classbench", classbench(data))):
        (folder / f"{name}.flows").write_text("\n".join([*workload.groups, *workload.flows, ""]))
        (folder / f"{name}.packets").write_text("\n".join([*workload.packets, ""]))


if __name__ == "__main__":
    main()
