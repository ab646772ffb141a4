"""The kernel judges connections through random labs with NAT, marks, sets, routing rules and VXLAN.

    c1 -.      .------------.      .- s1
         +- a +-- m --------+- b -+
    c2 -'      ` = VXLAN = '       `- s2          The tunnel's own packets go by m.
"""

import os
import random
import select
import socket
import struct
import unittest
from collections import Counter
from contextlib import ExitStack

from tests.support.command import weir
from tests.support.device_folder import ImportTest, json_lines
from tools.testbed.namespaces import Namespace, namespaces_allowed
from tools.testbed.waiting import wait_for

SEEDS = range(int(os.environ.get("WEIR_LABS", 6)))
PROBES = 240
IP_PKTINFO = 8
PORTS = (53, 80, 443, 8080)
CABLES = (("c1", "a"), ("c2", "a"), ("a", "b"), ("a", "m"), ("m", "b"), ("s1", "b"), ("s2", "b"))
HOSTS = {"c1": "10.0.0.1", "c2": "10.0.1.1", "s1": "10.0.5.1", "s2": "10.0.6.1"}
VIRTUAL = ("198.51.100.1", "198.51.100.2")
TARGETS = (*HOSTS.values(), *HOSTS.values(), *VIRTUAL, *VIRTUAL, "10.0.2.1", "10.0.2.2", "10.0.3.2",
           "10.0.9.2")
# For each end: the ways to the other one, the far hosts' subnets, and the tunnel's two ends.
SIDES = {
    "a": (("10.0.2.2", "10.0.3.2", "10.0.9.2"), ("10.0.5.0/24", "10.0.6.0/24"), "10.0.3.1",
          "10.0.4.2"),
    "b": (("10.0.2.1", "10.0.4.1", "10.0.9.1"), ("10.0.0.0/24", "10.0.1.0/24"), "10.0.4.2",
          "10.0.3.1"),
}
SAVED = ("ip -details -json address", "ip -json route show table all", "ip -json rule",
         "sysctl net.ipv4.conf net.ipv4.ip_forward", "iptables-save", "ipset save")


def wire(nodes, chance):
    for name, node in nodes.items():
        for setting, value in (("ipv6/conf/default/disable_ipv6", 1),
                               ("ipv4/ip_forward", name not in HOSTS),
                               ("ipv4/conf/default/send_redirects", 0),
                               ("ipv4/conf/all/send_redirects", 0),
                               ("ipv4/conf/default/rp_filter", 0),
                               ("ipv4/conf/all/rp_filter", chance.choice((0, 0, 0, 0, 1, 2)))):
            node.set(setting, int(value))
    commands = {name: ["link set lo up"] for name in nodes}
    for number, ends in enumerate(CABLES):
        one, other = ends
        nodes[one].ip(f"link add to-{other} type veth peer name to-{one} netns {nodes[other].path}")
        for host, (name, peer) in enumerate((ends, ends[::-1]), 1):
            commands[name] += [f"address add 10.0.{number}.{host}/24 dev to-{peer}",
                               f"link set to-{peer} up"]
    for name, address in HOSTS.items():
        commands[name].append(f"route add default via {address[:-1]}2")
    commands["m"] += ["route add 10.0.0.0/23 via 10.0.3.1", "route add default via 10.0.4.2"]
    for host, (name, (ways, subnets, local, remote)) in enumerate(SIDES.items(), 1):
        commands[name] += [
            f"link add vx type vxlan id 7 local {local} remote {remote} dstport 4789",
            f"address add 10.0.9.{host}/24 dev vx", "link set vx up",
            f"route add {remote} via {ways[1]}",
            *(f"route add {subnet} via {chance.choice(ways)}" for subnet in subnets),
            *(f"route add {subnet} via {chance.choice(ways)} table 7" for subnet in subnets),
            "rule add fwmark 7 lookup 7",
            chance.choice((f"rule add dport {chance.choice(PORTS)} ipproto udp lookup 7",
                           f"rule add from {chance.choice(list(HOSTS.values()))} lookup 7",
                           f"rule add iif vx to {chance.choice(list(HOSTS.values()))} blackhole"))]
    commands["a"].append("route add 198.51.100.0/24 via " + chance.choice(SIDES["a"][0]))
    for name, node in nodes.items():
        node.ip(*commands[name])


def some_match(chance):
    host = chance.choice(list(HOSTS.values()))
    return f"-p udp --dport {chance.choice(PORTS)} " + chance.choice(
        ("", f"-s {host}", f"! -d {host}", "-m set --match-set some src", "-m mark --mark 7",
         "-m set ! --match-set some dst"))


def router_rules(chance, name):
    def some(count, make):
        return [make() for _ in range(chance.randint(*count))]

    def server():
        return chance.choice(list(HOSTS.values())) + chance.choice(("", ":80", ":8080"))

    ports = [f"to-{a if b == name else b}" for a, b in CABLES if name in (a, b)] + ["vx"]
    return [
        "*mangle",
        *some((0, 1), lambda: "-A PREROUTING -j CONNMARK --restore-mark"),
        *some((1, 2), lambda: f"-A PREROUTING {some_match(chance)} -j MARK --set-mark 7"),
        *some((0, 1), lambda: f"-A OUTPUT {some_match(chance)} -j MARK --set-mark 7"),
        "-A POSTROUTING -j CONNMARK --save-mark",
        "COMMIT", "*nat",
        *some((1, 2), lambda: f"-A PREROUTING -d {chance.choice(VIRTUAL)} -p udp -j DNAT "
                              f"--to-destination {server()}"),
        *some((0, 1), lambda: f"-A PREROUTING {some_match(chance)} -j REDIRECT --to-ports 53"),
        *some((0, 1), lambda: f"-A OUTPUT -d {chance.choice(VIRTUAL)} -p udp -j DNAT "
                              f"--to-destination {server()}"),
        *some((1, 2), lambda: f"-A POSTROUTING {some_match(chance)} -j MASQUERADE"),
        *some((0, 1), lambda: f"-A POSTROUTING -o {chance.choice(ports)} -s 10.0.0.0/23 "
                              f"-j SNAT --to-source {SIDES[name][2]}"),
        "COMMIT", "*filter",
        *some((0, 1), lambda: "-A FORWARD -m conntrack --ctstate ESTABLISHED -j ACCEPT"),
        *some((0, 2), lambda: f"-A FORWARD {some_match(chance)} -j DROP"),
        *some((0, 1), lambda: f"-A FORWARD -i {chance.choice(ports)} -p udp --sport 80 -j DROP"),
        *some((0, 1), lambda: f"-A INPUT {some_match(chance)} -j REJECT"),
        "COMMIT"]


def configure(nodes, chance):
    for name, node in nodes.items():
        members = chance.sample(list(HOSTS.values()), 2)
        node.run("ipset", "restore", text="create some hash:ip\n" + "".join(
            f"add some {member}\n" for member in members))
        chain = "FORWARD" if name == "m" else chance.choice(("INPUT", "OUTPUT"))
        rules = router_rules(chance, name) if name in SIDES else [
            "*filter", f"-A {chain} {some_match(chance)} -j DROP", "COMMIT"]
        node.run("iptables-restore", text="\n".join(rules) + "\n")


def open_socket(stack, node):
    with node.entered():
        return stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))


def observe(nodes, probes):
    """For each probe: where it arrived and with which header, and whether the reply came back."""
    arrivals = [set() for _ in probes]
    answered = [False] * len(probes)
    with ExitStack() as stack:
        servers = {}
        for name, node in nodes.items():
            for port in PORTS:
                server = open_socket(stack, node)
                server.setsockopt(socket.IPPROTO_IP, IP_PKTINFO, 1)
                server.bind(("0.0.0.0", port))
                servers[server] = name, port
        clients = {}

        def serve(patience):
            while ready := select.select([*servers, *clients], [], [], patience)[0]:
                for one in ready:
                    try:
                        data, [(_, _, info)], _, sender = one.recvmsg(64, 64)
                        if one in clients:
                            answered[clients[one]] = True
                            continue
                        name, port = servers[one]
                        arrivals[int(data)].add((name, *sender, socket.inet_ntoa(info[8:]), port))
                        source = struct.pack("i4s4x", 0, info[8:])
                        one.sendmsg([data], [(socket.IPPROTO_IP, IP_PKTINFO, source)], 0, sender)
                    except OSError:
                        pass  # a rejection, or a reply that cannot be sent

        for index, (name, source_port, target, port) in enumerate(probes):
            client = open_socket(stack, nodes[name])
            client.setsockopt(socket.IPPROTO_IP, IP_PKTINFO, 1)
            client.bind(("0.0.0.0", source_port))
            clients[client] = index
            try:
                client.connect((target, port))
                client.send(b"%d" % index)
            except OSError:
                pass  # the sender's own firewall or routes refuse it
            serve(0)
        serve(0.3)
    return list(zip(arrivals, answered))


def arrival_of(outcome):
    header = dict(word.split("=") for word in outcome["packet"].split(",")[1:])
    return (outcome["node"], header["nw_src"], int(header["tp_src"]), header["nw_dst"],
            int(header["tp_dst"]))


@unittest.skipUnless(namespaces_allowed(), "network namespaces are not allowed here")
class LabTest(ImportTest):
    def predict(self, sender, probes):
        text = "".join(f"udp,nw_dst={target},tp_src={source_port},tp_dst={port}\n"
                       for _, source_port, target, port in probes)
        done = weir("net", "trace", self.net, "-", "--from", sender, "--connection", "--json",
                    input=text.encode())
        self.assertEqual(done.returncode, 0, done.stderr)
        return json_lines(done.stdout)

    def check_lab(self, seed, seen):
        chance = random.Random(seed)
        with ExitStack() as stack:
            nodes = {name: Namespace() for name in (*HOSTS, "a", "b", "m")}
            for node in nodes.values():
                stack.callback(node.close)
            wire(nodes, chance)
            configure(nodes, chance)
            for node in nodes.values():
                wait_for(lambda: "NO-CARRIER" not in node.run("ip", "link"), "the links to come up")
            self.load({f"{name}/{index}": node.run(*command.split())
                       for name, node in nodes.items() for index, command in enumerate(SAVED)})
            probes = sorted((chance.choice((*HOSTS, "c1", "c2", "a")), 20000 + index,
                             chance.choice(TARGETS), chance.choice(PORTS))
                            for index in range(PROBES))
            observed = observe(nodes, probes)
        traces = [trace for sender in sorted(nodes)
                  for trace in self.predict(sender, [p for p in probes if p[0] == sender])]
        for probe, (arrivals, answered), trace in zip(probes, observed, traces, strict=True):
            predicted = {arrival_of(outcome) for outcome in trace["outcomes"]
                         if outcome["fate"] == "delivered"}
            if (predicted, trace["connects"], trace["uncertain"]) != (arrivals, answered, False):
                self.fail(f"seed {seed}, {probe}: the kernel says {arrivals}, {answered}; "
                          f"Weir says {predicted}, {trace['connects']}: {trace}")
            seen["connects" if answered else "unanswered" if arrivals else "lost"] += 1
            seen["translated"] += any(arrival[3:] != probe[2:] for arrival in arrivals)
            seen["tunnelled"] += answered and any(
                hop["out_port"] == "vx" for hop in trace["paths"][0]["hops"])

    def test_arrivals_headers_and_replies_equal_the_kernels(self):
        seen = Counter()
        for seed in SEEDS:
            self.check_lab(seed, seen)
        self.assertEqual(len(seen), 5)
        self.assertGreater(min(seen.values()), 20, seen)
