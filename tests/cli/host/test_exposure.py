"""weir exposure, on an example and against traces of single packets."""

import itertools
import json
import os
import random
import unittest
from ipaddress import ip_address, ip_network
from pathlib import Path

from tests.support.command import CommandTest, weir

EXAMPLE = Path(__file__).parents[3] / "examples" / "web1"
HOSTS = Path(os.environ.get("WEIR_DATA", "/nonexistent")) / "hosts"
PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17, "icmp6": 58, "sctp": 132}


def number(text):
    return PROTOCOLS.get(text) or int(text if text.isdigit() else ip_address(text))


def has(values, text):
    def holds(item):
        if "/" in item:
            return ip_address(text) in ip_network(item)
        bounds = item.split("-")
        return number(bounds[0]) <= number(text) <= number(bounds[-1])

    return any(map(holds, values["values"])) != values["except"]


def ends(rows):
    return {(row["fate"], row["out_interface"]) for row in rows}


class Exposure(CommandTest):
    def rows(self, host, *options):
        done = weir("exposure", host, "--json", "--max-listed", 1000, *options)
        self.assertEqual(done.returncode, 0, done.stderr)
        return [json.loads(line) for line in done.stdout.splitlines()]

    def check_against_traces(self, host, interfaces, sources, destinations, ports):
        rows = [row for row in self.rows(host) if row["family"] == "ipv4"]
        cases = list(itertools.product(interfaces, ("tcp", "udp"), sources, destinations, ports))
        packets = "".join(f"{protocol},in_port={interface},nw_src={source},nw_dst={destination},"
                          f"tp_src=40000,tp_dst={port},nw_ttl=64"
                          f"{',tcp_flags=syn' * (protocol == 'tcp')}\n"
                          for interface, protocol, source, destination, port in cases)
        done = weir("trace", host, self.file("packets", packets), "--json")
        passed = 0
        for case, line in zip(cases, done.stdout.splitlines(), strict=True):
            answer = json.loads(line)
            found = [row for row in rows if row["interface"] == case[0] and all(
                has(row[key], str(value))
                for key, value in zip(("protocols", "sources", "destinations", "ports"), case[1:]))]
            through = {(one["fate"], one["port"] if one["fate"] == "output" else None)
                       for one in answer["outcomes"] if one["fate"] == "delivered" or
                       (one["fate"] == "output" and (one["port"] != case[0] or
                                                     f"nw_dst={case[3]}," not in one["packet"]))}
            passed += bool(through)
            if any(one["fate"] == "denied-in" for one in answer["outcomes"]) and not through:
                continue
            self.assertLessEqual(through, ends(found), case)
            whole = [row for row in found if not row["partial"]]
            self.assertLessEqual(ends(whole), through, case)
            if whole and not answer["uncertain"]:
                self.assertFalse(any(row["uncertain"] for row in whole), case)
        return passed

    def test_a_published_port_passes_the_input_chain(self):
        rows = [row for row in self.rows(EXAMPLE) if row["interface"] == "eth0"]
        [published] = [row for row in rows if row["translated"]]
        self.assertEqual([published[key] for key in ("to_address", "to_port", "out_interface")],
                         ["172.17.0.2", 5432, "docker0"])
        self.assertEqual(published["sources"], {"except": True, "values": [], "more": False})
        self.assertIn("dnat to 172.17.0.2:5432", " ".join(one["text"] for one in published["by"]))
        [limited] = [row for row in rows if row["uncertain"]]
        self.assertEqual(limited["ports"]["values"], ["22"])
        self.assertIn("limit", limited["unknowns"][0])
        self.assertFalse(any(row["uncertain"] for row in self.rows(EXAMPLE, "--assume", "quiet")))

    def test_random_hosts(self):
        matches = ("tcp dport 22", "udp dport 53-80", "tcp dport != { 80, 443 }", "iifname eth0",
                   "ip saddr 198.51.100.0/24", "ip saddr != 198.51.100.7", "ip daddr 203.0.113.2",
                   "th sport 53 meta l4proto udp", "ct status dnat", "limit rate 1/second")
        chains = {"filter hook input": ("accept", "drop"),
                  "filter hook forward": ("accept", "drop"),
                  "nat hook prerouting": ("dnat to 172.17.0.2", "meta l4proto tcp redirect to :80")}
        host = self.folder / "host"
        host.mkdir()
        for name in "address.json", "route.json", "sysctl.txt":
            self.file(host / name, (EXAMPLE / name).read_bytes())
        passed = 0
        for seed in range(20):
            rng = random.Random(seed)
            self.file("host/rules", "table ip t {\n" + "".join(
                f"chain c{i} {{ type {hook} priority 0\n" + "".join(
                    " ".join(rng.sample(matches, 2)) + f" {rng.choice(verdicts)}\n"
                    for _ in range(5)) + "}\n"
                for i, (hook, verdicts) in enumerate(chains.items())) + "}\n")
            with self.subTest(seed=seed):
                passed += self.check_against_traces(
                    host, ("eth0", "docker0"), ("198.51.100.7", "198.51.100.8", "172.17.0.9"),
                    ("203.0.113.2", "172.17.0.1", "172.17.0.3", "192.0.2.9"), (22, 53, 80, 443))
        self.assertGreater(passed, 1000)

    def test_rules_alone_name_their_interfaces(self):
        rows = self.rows(self.file("rules", """table ip t {
            chain i { type filter hook input priority 0; policy drop
                iifname "wg*" tcp dport 22 accept; iifname "wg0" udp sport 53 accept; }
            chain f { type filter hook forward priority 0; policy drop; }; }"""))
        self.assertEqual([(row["interface"], row["ports"]["values"], row["partial"])
                          for row in rows if row["family"] == "ipv4"],
                         [("wg0", ["22"], False), ("wg0", [], True), ("wg*", ["22"], False)])

    def test_a_list_that_is_cut_short_is_no_success(self):
        self.assertEqual(weir("exposure", EXAMPLE, "--max-findings", 1).returncode, 1)

    def test_a_switch_is_refused(self):
        done = weir("exposure", self.file("flows", "table=0,ip,actions=output:1\n"))
        self.assertEqual(done.returncode, 2)
        self.assertIn(b"this is no host", done.stderr)

    @unittest.skipUnless(HOSTS.is_dir(), "WEIR_DATA names no folder with hosts")
    def test_ordinary_hosts(self):
        for name in "docker", "ufw", "fail2ban", "firewalld", "kube-proxy", "plain":
            with self.subTest(name):
                self.assertTrue(self.check_against_traces(
                    HOSTS / name, ("eth0",), ("198.51.100.7", "10.1.2.3"),
                    ("203.0.113.2", "172.17.0.2"), (22, 53, 80, 443, 8080, 30080)))
