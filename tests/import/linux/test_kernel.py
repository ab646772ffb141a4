"""The Linux kernel judges the paths through five routers that are imported from its namespaces.

    lan - a --- b --- d - web         a, b and c share one segment
           \\   |    /  \\
            `- c --'    e - wan, dmz
"""

import random
import unittest
from collections import Counter
from ipaddress import ip_network

from tests.support.device_folder import ImportTest, hops_of
from tools.testbed.frames import SYN, TCP, UDP, frame
from tools.testbed.namespaces import Lab, namespaces_allowed

PACKETS_PER_ENTRY = 1500
PORTS = (22, 23, 53, 80, 443, 5000, 5001, 8080)
SEGMENTS = (("a lan",), ("a core", "b core", "c core"), ("b east", "d north"),
            ("c east", "d south"), ("d web",), ("d out", "e in"), ("e wan",), ("e dmz",))

# A prefix is a segment's number or itself, and a next hop is a neighbor's port.
ROUTES = {
    "a": [("default", "b core", "c core"), (3, "c core"), ("172.16.0.0/16", "b core"),
          ("2001:db8:f0::/48", "b core")],
    "b": [("default", "d north"), (0, "a core"), ("172.16.0.0/16", "c core")],
    "c": [(4, "d south"), (6, "d south"), (7, "b core"), (0, "a core"),
          ("172.16.0.0/17", "a core"), ("198.51.100.0/24", "d south")],
    "d": [("default", "e in"), (0, "b east", "c east"), (1, "c east")],
    "e": [("10.0.0.0/14", "d out"), ("2001:db8::/45", "d out")],
}
OTHER_ROUTES = {
    "b": ["blackhole 192.0.2.0/25", "unreachable 2001:db8:f0::/49",
          "10.0.4.0/24 via 10.0.1.3 metric 20", "10.0.4.0/24 via 10.0.2.2 metric 10"],
    "d": ["prohibit 192.0.2.192/26", "198.51.100.0/25 dev web"],
    "e": ["default via 10.0.6.200", "::/0 via 2001:db8:6::200"],
}
FAR_AWAY = ("172.16.0.0/16", "192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24", "224.0.1.0/24",
            "2001:db8:f0::/48", "2001:db8:f1::/48")

# One asks only where packets go out, one also where they come in, and one uses nftables.
IPTABLES = {
    "a": """*filter
:INPUT DROP
:FORWARD ACCEPT
-A INPUT -i lan -p tcp --dport 22 -j ACCEPT
-A INPUT -p udp -j ACCEPT
-A FORWARD -o lan -p tcp -m multiport --dports 23,8080 -j DROP
-A FORWARD ! -o lan -p udp --dport 5000 -j REJECT
COMMIT
""",
    "d": """*filter
:INPUT ACCEPT
:FORWARD DROP
:web -
-A INPUT ! -i north -p tcp --dport 1:1023 -j DROP
-A FORWARD -o web -j web
-A FORWARD -i out -p tcp --dport 23 -j DROP
-A FORWARD -i north -o out -p udp ! --dport 53 -j DROP
-A FORWARD -i s+ -o o+ -p tcp --dport 5000:5001 -j DROP
-A FORWARD ! -o web -j ACCEPT
-A web -i south -p udp -j RETURN
-A web -p tcp -m multiport ! --dports 80,443 -j RETURN
-A web -m conntrack --ctstate NEW -j ACCEPT
COMMIT
""",
}
MASKED = "-I FORWARD -o out -d 10.0.0.1/255.255.0.1 -p tcp --dport 80 -j DROP"
NFTABLES = """table inet edge {
    chain input { type filter hook input priority 0; iifname "wan" drop; }
    chain forward {
        type filter hook forward priority 0;
        iifname "wan" oifname "dmz" tcp dport != { 80, 443 } drop
        iifname "dmz" oifname "in" udp dport 5000-5001 drop
        oifname "wan" ip saddr 10.0.0.128/25 drop
        ip6 daddr 2001:db8:7::/64 udp dport 53 drop
    }
}"""


def subnets(segment):
    return f"10.0.{segment}.0/24", f"2001:db8:{segment}::/64"


def build(lab):
    for name in ROUTES:
        lab.router(name)
    ports = {}
    for segment, members in enumerate(SEGMENTS):
        for host, member in enumerate(members, 1):
            router, name = member.split()
            ports[member] = lab.routers[router].port(
                name, f"10.0.{segment}.{host}/24", f"2001:db8:{segment}::{host}/64")
        lab.wire(*(ports[member] for member in members))
    for name, routes in ROUTES.items():
        commands = [f"route add {route}" for route in OTHER_ROUTES.get(name, ())]
        for target, *neighbors in routes:
            prefixes = ("0.0.0.0/0", "::/0") if target == "default" else (
                subnets(target) if isinstance(target, int) else (target,))
            for prefix in prefixes:
                commands.append(f"route add {prefix} " + " ".join(
                    next_hop(name, neighbor, ports[neighbor], ":" in prefix)
                    for neighbor in neighbors))
        lab.routers[name].ip(*commands)
    return ports


def next_hop(router, member, port, ipv6):
    segment = next(members for members in SEGMENTS if member in members)
    own = next(other for other in segment if other[0] == router).split()[1]
    return f"nexthop via {port.link_local if ipv6 else port.addresses[0].split('/')[0]} dev {own}"


def save(lab, target):
    for name, rules in IPTABLES.items():
        lab.routers[name].run("iptables-restore", text=rules)
        lab.routers[name].run("ip6tables-restore", text=rules)
    lab.routers["d"].run("iptables", *MASKED.split())
    lab.routers["e"].run("nft", "-f", "-", text=NFTABLES)
    lab.save(target)
    for name, file, command in (("a", "rules", "iptables-save"), ("d", "v4", "iptables-save"),
                                ("d", "v6", "ip6tables-save"), ("b", "rules", "ip -json rule"),
                                ("a", "v6", "ip6tables-save"), ("e", "nft", "nft -j list ruleset")):
        (target / name / file).write_text(lab.routers[name].run(*command.split()))


def generate(chance, segment, serial):
    """A packet from a host on `segment`, as text and as a frame."""
    network = ip_network(chance.choice(FAR_AWAY if chance.random() < 0.3 else
                                       subnets(chance.randrange(len(SEGMENTS)))))
    destination = network[chance.choice((0, 1, 2, 3, 255)) if chance.random() < 0.5 else
                          chance.randrange(network.num_addresses)]
    ipv6 = network.version == 6
    source = ip_network(subnets(segment)[ipv6])[chance.randrange(10, 250)]
    protocol, port = chance.choice((TCP, UDP)), chance.choice(PORTS)
    field = "ipv6" if ipv6 else "nw"
    text = (f"{'tcp' if protocol == TCP else 'udp'}{'6' * ipv6},{field}_src={source},"
            f"{field}_dst={destination},tp_src={10000 + serial},tp_dst={port}")
    return text, frame(str(source), str(destination), protocol=protocol, sport=10000 + serial,
                       dport=port, flags=SYN, ttl=12, payload=serial.to_bytes(8))


def agrees(path, journey):
    hops = hops_of(path)
    arrivals = [(node, port) for node, port, _ in hops]
    departures = [(node, port) for node, _, port in hops if port]
    if path["fate"] == "loop":
        return (arrivals == journey.arrivals[:len(arrivals)] and not journey.delivered
                and departures == journey.departures[:len(departures)])
    if path["fate"] == "denied-out":
        departures.pop()
    delivered = hops[-1][0] if path["fate"] == "delivered" else None
    return (arrivals, departures, delivered) == (journey.arrivals, journey.departures,
                                                 journey.delivered)


@unittest.skipUnless(namespaces_allowed(), "network namespaces are not allowed here")
class KernelTest(ImportTest):
    def test_every_packet_takes_a_path_of_its_trace(self):
        chance = random.Random(6)
        fates = Counter()
        certain = serial = 0
        with Lab() as lab:
            ports = build(lab)
            save(lab, self.folder / "lab")
            self.load(self.folder / "lab")
            self.assertEqual(len(self.statements("link")), 6)
            for segment in (0, 4, 6, 7):
                member = SEGMENTS[segment][0]
                texts, frames = zip(*(generate(chance, segment, serial + i)
                                      for i in range(PACKETS_PER_ENTRY)))
                serial += PACKETS_PER_ENTRY
                journeys = lab.send(ports[member], frames)
                traces = self.traces(member.replace(" ", ":"), texts)
                for text, trace, journey in zip(texts, traces, journeys, strict=True):
                    taken = [path for path in trace["paths"] if agrees(path, journey)]
                    if "nw_dst=224." in text and trace["uncertain"]:
                        continue  # no file tells which groups a host has joined
                    if not taken:
                        self.fail(f"{text} from {member}: {journey}, but {trace['paths']}")
                    fates[taken[0]["fate"]] += 1
                    certain += not trace["uncertain"] and len(trace["paths"]) == 1
        self.assertEqual(self.items("unmodelled"), [])
        self.assertGreater(certain, serial * 2 // 3)
        self.assertEqual(len(fates), 7, fates)
        self.assertGreater(min(fates.values()), 10, fates)
