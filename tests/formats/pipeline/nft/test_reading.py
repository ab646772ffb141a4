"""Scripts, faults, real files, and the cases in which a statement ends its rule."""

import json
import os
import shutil
import subprocess
import unittest
from pathlib import Path

from tests.support.command import CommandTest, weir

DATA = Path(os.environ.get("WEIR_DATA", "/nonexistent"))
FIELD = DATA / "field"


def host(*rules, hook="input", more="", family="inet"):
    """The first rule is on line 3."""
    return "\n".join((f"table {family} t {{", f"chain c {{ type filter hook {hook} priority 0;",
                      *rules, "}", more, "}\n"))


class NftTest(CommandTest):
    def trace(self, rules, packets, *options, chain="input"):
        path = rules if isinstance(rules, Path) else self.file("rules", rules)
        done = weir("trace", path, self.file("packets", "\n".join(packets)), "--json", "--chain",
                    chain, *options)
        self.assertEqual(done.returncode, 0, done.stderr)
        self.warnings = done.stderr.decode()
        return [json.loads(line) for line in done.stdout.splitlines()]

    def check(self, rules, expected, *options, **more):
        """Each answer is its fates, and a "?" if it is uncertain."""
        answers = self.trace(rules, expected, *options, **more)
        self.assertEqual({packet: " ".join(sorted({one["fate"] for one in answer["outcomes"]})) +
                          "?" * answer["uncertain"] for packet, answer in zip(expected, answers)},
                         expected)

    def diff(self, old, new, *options):
        done = weir("diff", self.file("old", old), self.file("new", new), "--json", *options)
        self.assertEqual(done.returncode, bool(done.stdout), done.stderr)
        return [json.loads(line) for line in done.stdout.splitlines()]


class StatementsThatEndTheirRule(NftTest):
    def test_adding_a_key_of_the_other_family(self):
        self.check(host("tcp dport 23 add @ban { ip saddr } drop",
                        more="set ban { type ipv4_addr; flags dynamic; }"),
                   {"tcp6,tp_dst=23": "delivered", "tcp,tp_dst=23": "dropped"})

    def test_a_miss_in_a_map(self):
        self.check(host("meta mark set ip saddr map { 192.0.2.9 : 1 } accept", "drop"),
                   {"tcp,nw_src=192.0.2.9": "delivered", "tcp,nw_src=192.0.2.8": "dropped"})
        self.check(host("ct state vmap { established : accept, invalid : drop } counter drop"),
                   {"tcp,tcp_flags=syn": "delivered", "tcp,ct_state=inv": "dropped"})

    def test_an_option_of_another_protocol(self):
        self.check(host("tcp option maxseg size set 1400 accept", "drop"),
                   {"tcp": "delivered", "udp": "dropped"})

    def test_a_full_set(self):
        more = "set s { type ipv4_addr; size 1; flags dynamic; elements = { 192.0.2.9 } }"
        self.check(host("add @s { ip saddr } accept", "drop", more=more),
                   {"udp,nw_src=192.0.2.9": "delivered", "udp,nw_src=192.0.2.8": "dropped"})
        roomy = host("add @s { ip saddr } accept", "drop", more=more.replace("size 1", "size 2"))
        self.check(roomy, {"udp,nw_src=192.0.2.8": "delivered dropped?"})
        self.check(roomy, {"udp,nw_src=192.0.2.8": "delivered"}, "--assume", "quiet")

    def test_elements_with_a_limit(self):
        for body in ("limit rate 1/second; elements = { 192.0.2.9 }",
                     "elements = { 192.0.2.7, 192.0.2.9 limit rate 1/second }"):
            rules = host("ip saddr @s drop", more=f"set s {{ type ipv4_addr; {body} }}")
            self.check(rules, {"udp,nw_src=192.0.2.9": "delivered dropped?",
                               "udp,nw_src=192.0.2.8": "delivered"})

    def test_a_packet_without_a_connection(self):
        self.check(host("ct mark != 1 drop"), {"tcp,ct_state=inv": "delivered", "udp": "dropped"})

    def test_no_route_yet(self):
        self.check(host('oifname != "eth1" drop', hook="prerouting"),
                   {"udp,in_port=eth0,out_port=eth1": "dropped"}, chain="forward")

    def test_a_later_chain_sees_the_translation(self):
        self.check(host("ip saddr != 192.0.2.77 drop", hook="postrouting", family="ip").replace(
            "priority 0", "priority srcnat + 1").replace("}\n\n}", """}
            chain n { type nat hook postrouting priority srcnat; snat to 192.0.2.77; } }"""),
            {"udp,nw_src=10.0.0.1,in_port=eth0,out_port=eth1": "output"}, chain="forward")

    def test_a_set_that_traffic_fills(self):
        rules = host("tcp dport 23 update @s { ip saddr timeout 1m }", "ip saddr @s drop",
                     more="set s { type ipv4_addr; flags timeout; elements = { 192.0.2.9 } }")
        self.check(rules, {"tcp,tp_dst=23": "dropped", "udp,nw_src=192.0.2.9": "dropped",
                           "udp": "delivered dropped?"})
        self.check(rules, {"udp": "delivered", "tcp,tp_dst=23": "dropped"}, "--assume", "quiet")

    def test_a_jump_that_changes_the_key_of_its_map(self):
        self.check(host("meta mark vmap { 0 : jump m, 1 : drop }", more="chain m { mark set 1; }"),
                   {"udp": "delivered", "udp,pkt_mark=1": "dropped"})


class Scripts(NftTest):
    START = "add table t\nadd chain t c { type filter hook input priority filter; policy drop; }\n"

    def test_commands_apply_in_order(self):
        self.check(self.START + """
            add rule t c udp dport 1 accept
            flush chain t c
            add set t s { type inet_service; }
            add rule ip t c udp dport @s accept  # handle 7
            add rule t c udp dport 6 accept  # handle 8
            add rule t c udp dport 8 accept  # handle 9
            insert rule t c udp dport 2 drop
            add rule t c index 0 udp dport 3 drop
            insert rule t c position 7 udp dport 9 reject
            delete rule t c handle 8
            replace rule t c handle 9 udp dport 10 accept
            add element t s { 2, 3, 4, 5, 9 }
            delete element t s { 5 }
            table inet gone { chain c { type filter hook input priority 0; drop; }; }
            delete table inet gone
            table inet asleep { flags dormant; chain c { type filter hook input priority 0; drop; }
            }
            """, {f"udp,tp_dst={port}": {4: "delivered", 9: "rejected", 10: "delivered"}.get(
                port, "dropped") for port in range(1, 11)}, "--strict")

    def test_variables_and_includes(self):
        (self.folder / "conf.d").mkdir()
        self.file("conf.d/a.nft", "define web = { http, 443 }\ndefine first = -5\n")
        self.file("conf.d/b.nft", 'define open = { $web,\n 22, }\ndefine lan = "eth1"\n')
        self.file("inner", "udp dport 053 accept\n")
        self.check("""#!/usr/sbin/nft -f
            flush ruleset
            include "conf.d/*.nft"
            table inet t {
                chain c {
                    type filter hook input priority $first; policy drop
                    iifname $lan \\
                        tcp dport $open accept comment "# not a comment"
                    include "inner"
                    ip6 saddr ::1 jump { udp dport 7 accept; }
                }
            }""", {"tcp,in_port=eth1,tp_dst=80": "delivered", "tcp,tp_dst=80": "dropped",
                   "tcp,in_port=eth1,tp_dst=22": "delivered", "udp,tp_dst=43": "delivered",
                   "udp6,ipv6_src=::1,tp_dst=7": "delivered"}, "--strict")

    def test_what_is_missing_is_named(self):
        for line, word in (('include "absent/*.nft"', "included file"),
                           ("delete rule t c handle 4", "handle")):
            [answer] = self.trace(self.START + line, ["udp"])
            self.assertTrue(answer["uncertain"])
            self.assertRegex(self.warnings, f"rules:3: .*{word}")
        [answer] = self.trace(host("ip saddr @elsewhere drop"), ["udp"])
        self.assertIn("@elsewhere", answer["unknowns"][0]["name"])

    def test_unknown_words_spoil_only_what_reaches_them(self):
        for rule in ("novelty 7 accept", "tcp novelty 7 drop", "tcp sport novelty drop",
                     "accept novelty", "queue num 3 bypass", 'xt match "recent" drop',
                     "# match-set banned src counter packets 0 bytes 0 drop"):
            answers = self.trace(host("tcp dport 1 " + rule), ["tcp,tp_dst=1", "tcp,tp_dst=2"])
            self.assertEqual([answer["uncertain"] for answer in answers], [True, False], rule)
            self.assertIn("rules:3:", self.warnings)

    def test_devices(self):
        self.check(host("drop", hook='ingress devices = { eth0, "eth1" }', family="netdev"),
                   {"udp,in_port=eth1": "dropped", "udp,in_port=eth2": "delivered"})

    def test_faults_have_their_lines(self):
        doubling = "".join(f"define v{n + 1} = {{ $v{n}, $v{n} }}\n" for n in range(40))
        for rules, message in {
            host("jump x"): ':3: there is no chain "x"',
            host("tcp dport $x"): ":3: $x is not defined",
            host("accept")[:-2]: 'the file ends where "}" is expected',
            host().replace("input", "middle"): ':2: there is no hook "middle"',
            host("policy reject"): ":3: a policy is accept or drop",
            host(more="novelty x { }"): ":4: expected a chain",
            self.START + "add rule t d accept": ':3: there is no chain "d"',
            self.START + "frobnicate": ':3: expected a command of nft, not "frobnicate"',
            'include "rules"': "does one include itself",
            "define v0 = 1\n" + doubling: "too many values",
        }.items():
            done = weir("lint", self.file("rules", rules))
            self.assertEqual(done.returncode, 2, rules)
            self.assertIn(message, done.stderr.decode())


MIGRATED = """*raw
:PREROUTING ACCEPT [0:0]
-A PREROUTING -p udp --dport 123 -j NOTRACK
COMMIT
*mangle
:PREROUTING ACCEPT [0:0]
-A PREROUTING -i eth1 -p tcp --dport 25 -j MARK --set-xmark 0x4/0xf
-A PREROUTING -m mark --mark 0x4/0xf -j CONNMARK --set-mark 4
COMMIT
*nat
:PREROUTING ACCEPT [0:0]
:POSTROUTING ACCEPT [0:0]
-A PREROUTING -m addrtype --dst-type LOCAL -p tcp --dport 8080 -j DNAT --to-destination 10.0.1.9:80
-A PREROUTING -i eth1 -p tcp --dport 80 -j REDIRECT --to-ports 3128
-A POSTROUTING -s 10.0.1.0/24 ! -o eth1 -j MASQUERADE
-A POSTROUTING -s 10.0.2.0/24 -j SNAT --to-source 192.0.2.77
COMMIT
*filter
:INPUT DROP [0:0]
:FORWARD DROP [0:0]
:OUTPUT ACCEPT [0:0]
:guard - [0:0]
-A INPUT -i lo -j ACCEPT
-A INPUT -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT
-A INPUT -p tcp ! --syn -m conntrack --ctstate NEW -j DROP
-A INPUT -p icmp --icmp-type echo-request -m limit --limit 5/sec -j ACCEPT
-A INPUT -p tcp -m multiport --dports 22,80,8000:8100 -g guard
-A INPUT -p udp -j REJECT --reject-with icmp-host-prohibited
-A FORWARD -m connmark --mark 4 -p tcp -j REJECT --reject-with tcp-reset
-A FORWARD -m conntrack --ctstate DNAT -j ACCEPT
-A FORWARD -i eth+ -m iprange --src-range 10.0.1.5-10.0.2.9 -m ttl --ttl-gt 3 -j ACCEPT
-A OUTPUT -m owner --uid-owner 1000 -d 10.0.0.0/8 -j DROP
-A guard -s 203.0.113.0/24 -j RETURN
-A guard -j ACCEPT
COMMIT
"""


class Migration(NftTest):
    @unittest.skipUnless(shutil.which("iptables-restore-translate"), "needs iptables")
    def test_a_translation_diffs_clean(self):
        translated = subprocess.check_output(
            ["iptables-restore-translate", "-f", self.file("old", MIGRATED)], text=True)
        self.assertEqual(translated.count("add rule"), MIGRATED.count("\n-A"), translated)
        self.assertEqual(self.diff(MIGRATED, translated), [])
        differences = self.diff(MIGRATED, translated.replace("8000-8100", "8000-8099"))
        self.assertEqual({"tp_dst=8100" in one["packet"] for one in differences}, {True})

    def test_counters_and_handles_are_no_change(self):
        rule = "tcp dport 22 limit rate 3/minute counter packets {0} bytes {0} drop # handle {0}"
        self.assertEqual(self.diff(host(rule.format(1)), host(rule.format(2))), [])


@unittest.skipUnless(FIELD.is_dir(), "WEIR_DATA names no folder with field")
class Real(NftTest):
    def test_published_rules_are_modelled(self):
        patterns = ("moby/pairs/*__ip.golden", "moby/pairs/*__ip6.golden", "istio/*-nftables/*",
                    "kube-proxy/nftables-0.loadable.*", "aerleon/*/*[nN]ftables*.ref")
        packets = self.file("packets", "tcp,tp_dst=80")
        for pattern in patterns:
            paths = sorted(FIELD.glob(pattern))
            self.assertTrue(paths, pattern)
            for path in {path.read_bytes(): path for path in paths}.values():
                done = weir("trace", path, packets, "--strict")
                self.assertEqual(done.returncode, 0, done.stderr)

    def test_text_and_json_are_the_same(self):
        forms = [(FIELD / f"kube-proxy/nftables-0.loadable.{form}").read_bytes()
                 for form in ("nft", "json")]
        self.assertEqual(self.diff(*forms), [])
