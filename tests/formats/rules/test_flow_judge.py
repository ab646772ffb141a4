"""Open vSwitch's own `ofproto/trace` judges what Weir makes of flow dumps."""

import json
import os
import random
import re
import socket
import unittest
from pathlib import Path

from tests.support.command import CommandTest, weir
from tools.testbed import ovs

SAMPLES = Path(os.environ.get("WEIR_DATA", "/nonexistent")) / "devices/ovs"
VERSIONS = [f"OpenFlow1{minor}" for minor in range(6)]
PORTS = {"p1": 1, "tap-2": 2, "3rd": 3}
TABLES = {0: "0", 5: "acl", 200: "200"}
ATTRIBUTES = re.compile(r"\b(cookie|duration|table|n_\w+|\w+_age|\w+_timeout|priority)=[^, ]*")

# For each field, what rules say and what packets have. The values are few, so that they meet.
ADDRESS = (["10.0.0.1", "10.0.0.0/30", "10.0.0.1/255.255.0.255"],
           ["10.0.0.1", "10.0.0.2", "10.0.7.1"])
ADDRESS6 = (["fd00::1", "fd00::/127", "::1/::ff"], ["fd00::1", "fd00::", "fd01::1"])
MAC = (["02:00:00:00:00:01", "01:00:00:00:00:00/01:00:00:00:00:00"],
       ["02:00:00:00:00:01", "03:00:00:00:00:01"])
BITS = (["0", "5", "0x4/0x4", "0x1/0x3"], ["0", "1", "4", "5"])
SMALL = (["0", "1"], ["0", "1"])
WIDE = (["0x100000000/0x100000000", "5"], ["5", "0x100000005"])
EVERY = {
    "in_port": (["1", "2", "3", "LOCAL"],) * 2, "dl_src": MAC, "dl_dst": MAC, "metadata": WIDE,
    "vlan_tci": (["0", "0x1000/0x1000", "0x100a/0x1fff", "0x7000/0xf000", "0/0x1fff"],
                 ["0", "0x100a", "0x700a", "0x100b"]),
    "reg0": BITS, "reg15": BITS, "xreg1": WIDE, "xxreg1": WIDE, "pkt_mark": BITS, "tun_id": WIDE,
    "tun_src": ADDRESS, "tun_dst": ADDRESS, "tun_gbp_id": BITS,
    "tun_flags": (["+oam", "-oam"], ["oam", "0"]), "ct_zone": SMALL, "ct_mark": BITS,
    "ct_label": WIDE,
    "ct_state": (["+trk", "-trk", "+trk+est-rpl", "+trk+new", "trk|inv"],
                 ["0", "trk|new", "trk|est", "trk|est|rpl", "trk|inv"]),
}
IP = {"nw_ttl": SMALL, "ip_dscp": SMALL, "nw_ecn": SMALL}
IPV4 = {**IP, "nw_src": ADDRESS, "nw_dst": ADDRESS}
IPV6 = {**IP, "ipv6_src": ADDRESS6, "ipv6_label": BITS}
PROTOCOLS = {
    "ip": {**IPV4, "ip_frag": (["no", "yes", "first", "later", "not_later"],
                               ["no", "first", "later"])},
    "tcp": {**IPV4, "tcp_src": BITS, "tcp_flags": (["+syn-ack", "ack"], ["syn", "ack", "syn|ack"])},
    "udp6": {**IPV6, "udp_dst": BITS},
    "icmp": {**IPV4, "icmp_type": SMALL, "icmp_code": SMALL},
    "icmp6": {**IPV6, "icmpv6_type": SMALL},
    "arp": {"arp_op": SMALL, "arp_spa": ADDRESS, "arp_tha": MAC},
    "mpls": {"mpls_label": SMALL, "mpls_bos": SMALL},
}


def random_match(chance):
    protocol = chance.choice(list(PROTOCOLS))
    items = [f"{name}={chance.choice(choices[0])}" for fields in (PROTOCOLS[protocol], EVERY)
             for name, choices in chance.sample(sorted(fields.items()), 2)]
    return ",".join([protocol, *items])


def random_packet(chance):
    protocol = chance.choice(list(PROTOCOLS))
    fields = {**PROTOCOLS[protocol], **EVERY}
    return ",".join([protocol, *(f"{name}={chance.choice(choices[1])}"
                                 for name, choices in fields.items())])


def least_packet(flow):
    """The protocol of a flow, and the least value of each field that it matches."""
    items = ATTRIBUTES.sub("", flow.split("actions=")[0]).replace(",", " ").split()
    fields = dict(item.split("/")[0].split("=") for item in items if "=" in item)
    fields.pop("conj_id", None)
    if "ct_state" in fields:
        fields["ct_state"] = "|".join(re.findall(r"\+(\w+)", fields["ct_state"])) or "0"
    return [item for item in items if "=" not in item], fields


def packet_near(flow, rival):
    """A packet of `flow` that has as much of `rival` as it can."""
    protocol, fields = least_packet(flow)
    rival_protocol, rival_fields = least_packet(rival)
    clash = {"dl_vlan", "vlan_tci"} <= {*fields, *rival_fields} or "dl_type" in fields
    if not clash and (not protocol or rival_protocol in ([], protocol)):
        protocol, fields = protocol or rival_protocol, {**rival_fields, **fields}
    return ",".join([*protocol, *map("=".join, fields.items())]) or "reg9=0"


def for_trace(packet):
    """ofproto/trace knows each field only by the name that suits the protocol."""
    if packet.startswith("udp"):
        packet = packet.replace(",tp_", ",udp_")
    return packet.replace(",icmp_", ",icmpv6_") if packet.startswith("icmp6") else packet


@unittest.skipIf(ovs.missing(), ovs.missing())
class Judge(CommandTest):
    def setUp(self):
        super().setUp()
        self.ovs = ovs.OpenVswitch()
        self.addCleanup(self.ovs.close)
        ovs.Bridge(self.ovs, "br", 1)
        self.ovs.vsctl("set", "bridge", "br", "protocols=" + ",".join(VERSIONS))
        # A process for each packet would take far longer than the trace.
        self.control = socket.socket(socket.AF_UNIX)
        self.addCleanup(self.control.close)
        self.control.connect(str(next(self.ovs.folder.glob("ovs-vswitchd.*.ctl"))))

    def call(self, method, *parameters):
        self.control.sendall(json.dumps({"method": method, "params": parameters, "id": 0}).encode())
        reply = b""
        while not reply.endswith(b"}"):
            piece = self.control.recv(1 << 16)
            self.assertTrue(piece, "the switch has gone")
            reply += piece
        answer = json.loads(reply)
        self.assertIsNone(answer["error"], parameters)
        return answer["result"]

    def add_ports(self, ports):
        self.ovs.vsctl(*(word for name, number in ports.items() for word in (
            "--", "add-port", "br", name, "--", "set", "interface", name, "type=dummy",
            f"ofport_request={number}")))

    def install(self, flows):
        self.ovs.ofctl("del-flows", "br")
        self.ovs.run("ovs-ofctl", "--bundle", "add-flows", "br", "-", text="\n".join(flows))
        self.ovs.ofctl("set-frags", "br", "nx-match")

    def trace(self, packet, table):
        """The cookie of the flow that the packet meets, or None."""
        steps = self.call("ofproto/trace-packet-out", "br", packet, f"resubmit(,{table})")
        found = re.search(r"priority \d+, cookie 0x(\w+)", steps)
        return int(found[1], 16) if found else None

    def cookies(self, dump, packets, table):
        answers = self.classify(dump, "\n".join(packets), "--table", table)
        return [answer["rule"] and int(re.search(r"cookie=0x(\w+)", answer["source"])[1], 16)
                for answer in answers]

    def test_random_flows_in_every_printed_form(self):
        chance = random.Random(1)
        self.add_ports(PORTS)
        self.ovs.vsctl("--", "--id=@t", "create", "Flow_Table", "name=acl", "--", "set", "bridge",
                       "br", "flow_tables:5=@t")
        flags = ["", "send_flow_rem,", "idle_timeout=999,importance=3,", "no_byte_counts,"]
        self.install(f"table={chance.choice(list(TABLES))},cookie={number},"
                     f"priority={32500 + number},{chance.choice(flags)}{random_match(chance)},"
                     "actions=drop" for number in range(1, 600))
        packets = {table: [random_packet(chance) for _ in range(1000)] for table in TABLES}
        verdicts = {table: [self.trace(packet, table) for packet in packets[table]]
                    for table in TABLES}
        self.assertGreater(len({cookie for table in TABLES for cookie in verdicts[table]}), 300)

        def dump(*options):
            return self.ovs.run("ovs-ofctl", *options, "dump-flows", "br")

        dumps = [dump("-O", version) for version in VERSIONS]
        for text in dumps + [dump("--rsort", "--color=always"), dump("--no-stats")]:
            for table in TABLES:
                self.assertEqual(self.cookies(text, packets[table], table), verdicts[table])

        names = {str(number): f'"{name}"' for name, number in PORTS.items()}
        named = dump("-O", "OpenFlow13", "--names")
        for table, name in TABLES.items():
            renamed = [re.sub(r"(?<=in_port=)\d", lambda port: names[port[0]], packet)
                       for packet in packets[table]]
            self.assertEqual(self.cookies(named, renamed, name), verdicts[table])

        # This dump has no cookies, but here a flow's priority tells it as well.
        answers = self.classify(self.call("bridge/dump-flows", "br"),
                                "\n".join(packets[5]), "--table", 5)
        priorities = [answer["rule"] and re.findall(r"priority=(\d+)|$", answer["source"])[0]
                      for answer in answers]
        self.assertEqual([text if text is None else int(text or 32768) - 32500
                          for text in priorities], verdicts[5])

    def install_sample(self, lines, tables):
        """Each flow gets its number as its cookie. Open vSwitch leaves ties open, so priorities are
        spread out to favor the earlier flow; the clauses of a conjunction keep theirs in common."""
        flows = [re.fullmatch(r"(.*?)[ ,]+actions=(.*)", line).groups() for line in lines]
        ranks = [(int(re.search(r"priority=(\d+)", match)[1]),
                  0 if "conjunction" in actions else -number)
                 for number, (match, actions) in enumerate(flows, 1)]
        priorities = {rank: index for index, rank in enumerate(sorted(set(ranks)), 1)}
        self.install(f"table={table},cookie={number},priority={priorities[rank]},"
                     f"{ATTRIBUTES.sub('', match)},"
                     f"actions={actions if 'conjunction' in actions else 'drop'}"
                     for number, ((match, actions), table, rank)
                     in enumerate(zip(flows, tables, ranks), 1))

    def check_table(self, path, name, number, flows):
        chance = random.Random(number)
        packets = [packet_near(flow, chance.choice(flows)) for flow in flows for _ in range(3)]
        done = weir("classify", path, self.file("packets", "\n".join(packets)), "--table", name,
                    "--json")
        answers = [json.loads(line) for line in done.stdout.splitlines()]
        self.assertEqual(len(answers), len(packets), done.stderr)
        lines = path.read_text().splitlines()
        for packet, answer in zip(packets, answers):
            cookie = self.trace(for_trace(packet), number)
            if not answer.get("uncertain"):
                self.assertEqual(answer["rule"], cookie, (path.name, name, packet))
            elif cookie != answer["otherwise"][-1]["rule"]:
                self.assertIn("conj_id", lines[cookie - 1])

    @unittest.skipUnless(SAMPLES.is_dir(), "WEIR_DATA is not set")
    def test_every_table_of_the_samples(self):
        paths = sorted(SAMPLES.glob("*.flows"))
        self.assertEqual(len(paths), 4)
        ports = {name for path in paths
                 for name in re.findall(r'in_port="?([a-z][^", ]*)', path.read_text())}
        self.add_ports({name: 100 + index for index, name in enumerate(sorted(ports))})
        for path in paths:
            lines = path.read_text().splitlines()
            names = [re.findall(r"table=(\w+),|$", line.split("actions=")[0])[0] or "0"
                     for line in lines]
            numbers = {name: index for index, name in enumerate(sorted(set(names)), 1)}
            self.install_sample(lines, [numbers[name] for name in names])
            for name, number in numbers.items():
                self.check_table(path, name, number,
                                 [line for line, own in zip(lines, names) if own == name])
