"""Whole hosts: NAT, marks, sets, routes and unknowns, through trace, classify, lint and diff."""

import json
import os
import re
import unittest
from pathlib import Path

from tests.formats.samples import HOST_FILES
from tests.support.command import CommandTest, weir

DATA = Path(os.environ.get("WEIR_DATA", "/nonexistent"))
PUBLISHED = "-A PREROUTING -p tcp --dport 8080 -j DNAT --to-destination 172.17.0.2:80"
ARRIVING = "tcp,in_port=eth0,nw_src=198.51.100.9,nw_dst=192.0.2.1,tp_src=999,tp_dst="


def table(name, *rules):
    own = {
        rule.split()[1]
        for rule in rules if not rule.split()[1].isupper() or len(rule.split()[1]) == 1
    }
    return "\n".join(
        (f"*{name}", *(f":{chain} - [0:0]" for chain in sorted(own)), *rules, "COMMIT\n"))


class HostTest(CommandTest):

    def lines(self, *arguments):
        done = weir(*arguments, "--json")
        self.assertIn(done.returncode, (0, 1), done.stderr)
        return [json.loads(line) for line in done.stdout.splitlines()]

    def ask(self, command, rules, packet, *options):
        path = rules if isinstance(rules, Path) else self.file("rules", rules)
        [answer] = self.lines(command, path, self.file("packets", packet), *options)
        return answer

    def fates(self, rules, packet, *options):
        answer = self.ask("trace", rules, packet, *options)
        return " ".join(sorted({one["fate"]
                                for one in answer["outcomes"]})) + "?" * answer["uncertain"]

    def action(self, rules, packet, *options):
        answer = self.ask("classify", rules, packet, *options)
        return answer["action"] + "?" * answer.get("uncertain", False)

    def shadowed(self, rules):
        return [
            one["rule"] for one in self.lines("lint", self.file("rules", rules))
            if one["finding"] == "shadowed"
        ]

    def differences(self, old, new, *options):
        return self.lines("diff", self.file("old", old), self.file("new", new), *options)


class Rules(HostTest):

    def test_a_rule_is_shadowed_however_it_is_cut_off(self):
        for rules in (("-A INPUT -j U", "-A U -j RETURN", "-A U -s 203.0.113.0/24 -j DROP"),
                      ("-A INPUT -j U", "-A U -s 203.0.0.0/8 -j RETURN",
                       "-A U -s 203.0.113.0/24 -j DROP"), ("-A INPUT -p tcp -g U", "-A U -j LOG",
                                                           "-A INPUT -p tcp --dport 1 -j DROP"),
                      ("-A INPUT -p tcp -j U", "-A U -j LOG", "-A U -p udp -j DROP")):
            self.assertEqual(self.shadowed(table("filter", *rules)), [3], rules)

    def test_forward_sees_the_translated_port(self):
        rules = table("nat", PUBLISHED) + table("filter", "-A FORWARD -p tcp --dport 8080 -j DROP")
        self.assertEqual(self.action(rules, ARRIVING + "8080"), "ACCEPT")
        [outcome] = self.ask("trace", rules, ARRIVING + "8080", "--chain", "FORWARD")["outcomes"]
        self.assertRegex(outcome["packet"], r"nw_dst=172.17.0.2,.*tp_dst=80\b")
        self.assertEqual(self.shadowed(rules), [2])

    def test_the_original_port_needs_the_nat_table(self):
        drop = table("filter", "-A FORWARD -p tcp -m conntrack --ctorigdstport 8080 -j DROP")
        self.assertEqual(self.action(table("nat", PUBLISHED) + drop, ARRIVING + "8080"), "DROP")
        self.assertEqual(self.action(table("nat", PUBLISHED) + drop, ARRIVING + "80"), "ACCEPT")
        self.assertEqual(self.fates(drop, ARRIVING + "80", "--chain", "FORWARD"), "dropped output?")
        self.assertEqual(self.action(drop, ARRIVING + "80"), "DROP?")

    def test_removing_masquerade_is_a_difference(self):
        self.assertTrue(
            self.differences(table("nat", "-A POSTROUTING -o eth0 -j MASQUERADE"), table("nat")))

    def test_an_unknown_cancels_across_a_diff(self):
        rules = table("filter", "-A INPUT -m set --match-set a src -j DROP",
                      "-A INPUT -m set --match-set b src -j DROP",
                      "-A INPUT -p icmp -m limit --limit 60/min -j DROP")
        self.assertEqual(self.differences(rules, rules.replace("60/min", "1/s")), [])
        [found] = self.differences(rules, rules.replace("60/min", "2/s"), "--max-findings", "1")
        self.assertTrue(found["uncertain"])

    def test_a_packet_is_invalid_until_it_is_tracked(self):
        rules = table("raw", "-A PREROUTING -m conntrack --ctstate INVALID -j DROP")
        self.assertEqual(self.action(rules, "tcp,tcp_flags=syn", "--chain", "INPUT"), "DROP")
        self.assertEqual(self.fates(rules, "tcp,tcp_flags=syn", "--chain", "INPUT"), "dropped")

    def test_an_invalid_packet_has_no_connection_mark(self):
        rules = table("filter", "-A INPUT -m connmark ! --mark 1 -j DROP")
        self.assertEqual([self.action(rules, packet) for packet in ("tcp,ct_state=inv", "tcp")],
                         ["ACCEPT", "DROP"])

    def test_forward_sees_the_lowered_ttl(self):
        rules = table("filter", "-A FORWARD -m ttl --ttl-lt 5 -j DROP")
        for ttl, action, fate in (5, "DROP", "dropped"), (6, "ACCEPT", "output"):
            self.assertEqual(self.action(rules, f"tcp,nw_ttl={ttl}"), action)
            self.assertEqual(self.fates(rules, f"tcp,nw_ttl={ttl}", "--chain", "FORWARD"), fate)

    def test_prerouting_knows_no_route(self):
        rules = table("mangle", "-A PREROUTING -j U", "-A U ! -o eth1 -j DROP")
        self.assertEqual(self.action(rules, "tcp,in_port=eth0,out_port=eth1", "--chain", "FORWARD"),
                         "DROP")

    def test_a_limit_matters_only_where_it_decides(self):
        rules = table("filter", "-A INPUT -m limit --limit 1/s -j LOG",
                      "-A INPUT -p tcp -m recent --set --name a",
                      "-A INPUT -p tcp -m recent --update --hitcount 6 --name a -j REJECT",
                      "-A INPUT -p udp -m recent --set --name b",
                      "-A INPUT -m recent --rcheck --name b -j DROP")
        quiet = "--chain", "INPUT", "--assume", "quiet"
        self.assertEqual(self.fates(rules, "tcp", *quiet[:2]), "delivered dropped rejected?")
        self.assertEqual([self.fates(rules, "tcp", *quiet),
                          self.fates(rules, "udp", *quiet[:2])], ["delivered", "dropped"])
        self.assertEqual(self.action(rules, "tcp", *quiet), "ACCEPT")

    def test_each_pick_of_statistic_is_an_outcome(self):
        rules = table("nat",
                      PUBLISHED.replace("-j", "-m statistic --mode random --probability 0.5 -j"),
                      PUBLISHED.replace(".2:", ".3:"))
        answer = self.ask("trace", rules, ARRIVING + "8080", "--chain", "FORWARD")
        self.assertEqual((len(answer["outcomes"]), answer["uncertain"]), (2, False))


class Files(HostTest):

    def host(self, **changed):
        for name, text in {**HOST_FILES, **changed}.items():
            folder = self.file(name, text).parent / "host"
            folder.mkdir(exist_ok=True)
            (folder / name).write_text(text)
        return folder

    def leaves(self, host, packet):
        answer = self.ask("trace", host, packet)
        self.assertFalse(answer["uncertain"], answer)
        [outcome] = answer["outcomes"]
        return " ".join(
            (outcome["port"]
             or outcome["fate"], *re.findall(r"(?:nw|tp)_(?:src|dst)=([\d.]+)", outcome["packet"])))

    def test_a_folder_is_a_host(self):
        host = self.host()
        for packet, expected in {
                ARRIVING + "8080":
                "docker0 198.51.100.9 172.17.0.2 999 80",
                ARRIVING + "22":
                "delivered 198.51.100.9 192.0.2.1 999 22",
                ARRIVING.replace("100.9", "100.66") + "22":
                "dropped 198.51.100.66 192.0.2.1 999 22",
                "udp,in_port=docker0,nw_src=172.17.0.2,nw_dst=8.8.8.8":
                "eth0 192.0.2.1 8.8.8.8",
                "udp,in_port=eth0,nw_src=172.17.0.2,nw_dst=8.8.8.8":
                "denied-in 172.17.0.2 8.8.8.8",
                "udp,nw_dst=8.8.8.8,pkt_mark=7":
                "docker0 172.17.0.1 8.8.8.8",
                "udp,nw_dst=203.0.113.1":
                "no-route 203.0.113.1",
                "udp,in_port=eth0,nw_src=8.8.8.8,nw_dst=192.0.2.1,tp_src=53,tp_dst=61000":
                "docker0 8.8.8.8 172.17.0.2 53 5000",
                "tcp,in_port=docker0,nw_src=172.17.0.2,nw_dst=198.51.100.9,tp_src=80,tp_dst=999,"
                "ct_state=+trk+est+rpl,"
                "ct_nw_src=198.51.100.9,ct_nw_dst=192.0.2.1,ct_tp_src=999,ct_tp_dst=8080":
                "eth0 192.0.2.1 198.51.100.9 8080 999",
        }.items():
            self.assertEqual(self.leaves(host, packet), expected)
        self.assertEqual(
            self.ask("classify", host, ARRIVING + "22")["source"],
            "-A INPUT -p tcp --dport 22 -j ACCEPT")

    def test_forwarding_may_be_off(self):
        self.assertEqual(
            self.fates(self.host(sysctl="net.ipv4.ip_forward = 0\n"), ARRIVING + "8080"), "dropped")

    def test_a_transparent_proxy_takes_what_is_routed_to_the_host(self):
        rules = table("mangle", "-A PREROUTING -p tcp -j TPROXY --on-port 15006 --tproxy-mark 7")
        packet = ARRIVING.replace("192.0.2.1", "172.17.0.9") + "80"
        self.assertEqual(self.fates(self.host(firewall=rules), packet), "dropped")
        local = HOST_FILES["routes"].replace("default via 172.17.0.9 dev docker0",
                                             "local default dev lo")
        [outcome] = self.ask("trace", self.host(firewall=rules, routes=local), packet)["outcomes"]
        self.assertEqual(outcome["fate"], "delivered")
        self.assertIn("tproxy_port=", outcome["packet"])

    def test_a_route_that_is_not_understood_is_uncertain(self):
        host = self.host(routes=HOST_FILES["routes"] + "9.0.0.0/8 dev eth0 novelty 1\n")
        self.assertEqual([self.fates(host, f"udp,nw_dst={first}.0.0.1") for first in (8, 9)],
                         ["output", "unknown?"])

    def test_a_listing_means_what_its_dump_does(self):
        listing = (
            "Chain INPUT (policy DROP 0 packets, 0 bytes)\n"
            " pkts bytes target     prot opt in     out     source               destination\n"
            "    0     0 web        6    --  !lo    *      !10.0.0.0/8           0.0.0.0/0   "
            "tcp dpts:!80:90 /* x */\n"
            "  12K    1M            all  --  *      *       0.0.0.0/0            0.0.0.0/0\n"
            "\nChain web (1 references)\n"
            " pkts bytes target     prot opt in     out     source               destination\n"
            "    0     0 LOG        all  --  *      *       0.0.0.0/0            0.0.0.0/0   "
            "LOG flags 0 level 4\n"
            "    0     0 ACCEPT     all  --  *      *       0.0.0.0/0            0.0.0.0/0   "
            "ctstate NEW limit: avg 3/min burst 5\n"
        )
        dump = table("filter", "-P INPUT DROP",
                     "-A INPUT ! -i lo ! -s 10.0.0.0/8 -p tcp ! --dport 80:90 -j web",
                     "-A web -m state --state NEW -m limit --limit 3/min -j ACCEPT")
        self.assertEqual(self.differences(listing, dump), [])
        self.assertTrue(self.differences(listing, dump.replace("80:90", "80:91")))
        self.assertIn(
            "?",
            self.fates(listing.replace("/* x */", "novelty"), "tcp", "--chain", "INPUT", "--assume",
                       "quiet"))


@unittest.skipUnless((DATA / "hosts").is_dir(), "WEIR_DATA names no folder with hosts")
class Real(HostTest):

    def test_ordinary_ports_get_certain_answers(self):
        packets = self.file(
            "packets",
            "".join(f"tcp,in_port=eth0,nw_src=198.51.100.9,nw_dst=203.0.113.2,tp_dst={port}\n"
                    for port in (22, 80, 443, 5432, 8080)))
        for host, expected in {
                "docker": "delivered dropped dropped output output",
                "ufw": "delivered dropped delivered dropped dropped",
                "fail2ban": "delivered dropped delivered dropped dropped",
                "kube-proxy": " ".join(["delivered"] * 5)
        }.items():
            answers = self.lines("trace", DATA / "hosts" / host, packets, "--assume", "quiet")
            self.assertEqual(
                " ".join(one["outcomes"][0]["fate"] + "?" * one["uncertain"] for one in answers),
                expected)

    def test_published_rule_sets_are_fully_modelled(self):
        field = DATA / "field"
        paths = [
            *field.glob("moby/pairs/*tables.golden"), *field.glob("istio/*-iptables/*"),
            *field.glob("kube-proxy/*.restore")
        ]
        packet = self.file("packet", "")
        refused = [
            path.name for path in paths if weir("trace", path, packet, "--strict").returncode
        ]
        self.assertLess(len(refused), len(paths) / 20, refused)
