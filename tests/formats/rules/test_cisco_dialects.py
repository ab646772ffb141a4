"""The lists of the ASA, IOS XR and EOS, and lists whose groups stay sets."""

import json
import random
import unittest
from ipaddress import IPv4Address

from tests.formats.rules.answers import DEVICES, FirewallTest, brief
from tests.formats.rules.test_cisco import FOUR, draw_entry
from tests.formats.rules.traffic import draw_packets
from tests.support.command import weir

FIELD = DEVICES.parent / "field"


def json_lines(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def large_list(name, more=""):
    """Its first entry has two million combinations."""
    def group(heading, members):
        return f"object-group {heading}\n" + "".join(f" {member}\n" for member in members)
    return (f"ip access-list extended {name}\n"
            " permit object-group P object-group S object-group D\n"
            + more + group("network S", (f"host {IPv4Address('10.0.0.0') + 2 * i}"
                                         for i in range(500)))
            + group("network D", (f"host {IPv4Address('172.16.0.0') + 2 * i}" for i in range(200)))
            + group("service P", (f"tcp eq {2 * i}" for i in range(1, 21))))


class Asa(FirewallTest):
    def test_objects_and_groups(self):
        rules = """name 192.0.2.9 mail
access-list A extended deny ip any any inactive
access-list A extended permit object DNS object-group NETS any4
access-list A extended permit object-group BOTH any object-group HIGH host mail object-group WEB
access-list A extended permit icmp any interface outside object-group PING
access-list A extended permit icmp6 any 2001:db8::/32 neighbor-solicitation log 4 interval 9
access-list A extended permit udp any any eq radius
object service DNS
 service udp source gt 1023 destination eq domain
object network LAB
 range 10.0.0.5 10.0.0.9
 nat (inside,outside) dynamic interface
object-group network NETS
 network-object object LAB
 network-object 10.1.0.0 255.255.0.0
object-group protocol BOTH
 protocol-object tcp
 protocol-object udp
object-group service HIGH tcp-udp
 port-object range 1024 65535
object-group service WEB tcp-udp
 port-object eq www
object-group icmp-type PING
 icmp-object echo
interface GigabitEthernet0/0
 nameif outside
 ip address 192.0.2.1 255.255.255.0
"""
        dns, web = "udp,tp_src=1024,tp_dst=53,nw_src=", "nw_dst=192.0.2.9,tp_dst=80,tp_src="
        self.check_forms("ASA Version 9.1\n" + rules, {
            dns + "10.0.0.9": "permit 4", dns + "10.0.0.10": "deny 3", dns + "10.1.2.3": "permit 4",
            f"tcp,{web}1024": "permit 5", f"udp,{web}1023": "deny 3",
            "icmp,icmp_type=8,nw_dst=192.0.2.1": "permit 6",
            "icmp,icmp_type=8,nw_dst=192.0.2.2": "deny 3",
            "icmp6,icmp_type=135,ipv6_dst=2001:db8::1": "permit 7", "icmp6,icmp_type=135": "deny 3",
            "udp,tp_dst=1645": "permit 8", "udp6,tp_dst=1645": "permit 8",
            "udp,ip_frag=later": "permit? 8"}, "--strict")

    def test_a_standard_list_has_the_destination(self):
        self.check("access-list A standard permit 10.0.0.0 255.0.0.0\n",
                   {"nw_dst=10.1.1.1": "permit 1", "nw_src=10.1.1.1": "deny 1"})

    def test_edits(self):
        self.check("access-list A extended permit ip any any\nclear configure access-list A\n"
                   "access-list A remark x\naccess-list A extended permit tcp any any\n"
                   "access-list A line 2 extended deny tcp any any eq 22\n",
                   {"tcp,tp_dst=22": "deny 5", "tcp": "permit 4", "udp": "deny 3"})

    def test_what_show_prints(self):
        rules = """access-list A; 2 elements; name hash: 0x178be4f2
access-list A line 1 extended permit object-group S any object N (hitcnt=0) 0xb8411547
  access-list A line 1 extended permit tcp any range 10.0.0.1 10.0.0.3 eq ssh (hitcnt=0) 0xb86c056b
  access-list A line 1 extended permit icmp any host 10.0.0.1 (n.example) (hitcnt=0) 0x5eb7814e
access-list A line 2 extended permit udp any any (hitcnt=7) 0x35bc84d3
"""
        expected = {"tcp,nw_dst=10.0.0.2,tp_dst=22": "permit 3", "icmp,nw_dst=10.0.0.1": "permit 4",
                    "udp": "permit 5", "tcp": "deny 2"}
        self.check(rules, expected, "--strict")
        self.assertEqual([answer["rule"] for answer in self.answers(rules, expected)],
                         [1, 1, 2, None])

    def test_what_the_file_does_not_tell(self):
        for words in ("tcp object F any", "tcp object MISSING any", "tcp user LOCAL\\\\a any any",
                      "tcp any any time-range DAY", "tcp any interface outside"):
            self.check(f"access-list A extended permit {words}\n"
                       "object network F\n fqdn a.example\n",
                       {"tcp": "permit? 1", "udp": "deny 1"})


class Others(FirewallTest):
    def test_ios_xr(self):
        self.check("""object-group network ipv4 N
 10.0.0.0/8
 object-group M
object-group network ipv4 M
 range 192.0.2.1 192.0.2.9
object-group port P
 range 20 23
ipv4 access-list A
 10 permit tcp net-group N any port-group P counter C nexthop1 vrf V ipv4 10.0.0.1
 30 deny ipv4 any any dscp gt af11
ipv4 access-list A 20 permit udp any any
ipv6 access-list A
 10 permit icmpv6 any any echo-request
""", {"tcp,nw_src=192.0.2.9,tp_dst=20": "permit 9", "tcp,nw_src=192.0.2.10,tp_dst=20": "deny 8",
            "udp,ip_dscp=11": "permit 11", "tcp,ip_dscp=11": "deny 10", "tcp,ip_dscp=10": "deny 8",
            "icmp6,icmp_type=128": "permit 13"}, "--strict")

    def test_eos(self):
        rules = """IP Access List A
        10 permit udp any any eq radius bfd ttl eq 255
        20 permit vlan 10 0x000 tcp any any
ipv6 access-list standard A
        10 permit 2001:db8::/32
"""
        self.check(rules, {"udp,tp_dst=1812,nw_ttl=255": "permit 2", "tcp": "permit? 3",
                           "udp,tp_dst=1645,nw_ttl=255": "deny 1", "icmp6": "permit? 4",
                           "tcp6,ipv6_src=2001:db8::1": "permit 5", "tcp6": "deny 4"})

    def test_an_unknown_word_after_a_port_of_eos_may_be_another(self):
        self.check("IP Access List A\n 10 permit tcp any any eq ssh novelty\n",
                   {"tcp,tp_dst=6030": "permit? 2", "udp": "deny 1"})

    def test_two_files_of_ios_xr_that_differ(self):
        text = ("ipv6 access-list F\n 10 permit ipv6 any any\n"
                "ipv4 access-list F\n 10 {} tcp any any\n")
        done = weir("diff", self.file("old", text.format("permit")),
                    self.file("new", text.format("deny")), "--json")
        self.assertEqual([(item["old"], item["new"]) for item in json_lines(done)], [(2, 2)])


class Sets(FirewallTest):
    HIT = "tcp,nw_src=10.0.3.230,nw_dst=172.16.1.2,tp_dst=40"

    def test_a_large_entry_is_classified_linted_and_compared(self):
        more = (" deny tcp host 10.0.0.2 host 172.16.0.4 eq 6\n"
                " permit udp any any time-range DAY\n permit udp any any eq 53\n")
        rules = large_list("A", more)
        self.check(rules, {self.HIT: "permit 2", self.HIT + "1": "deny 1", "ipv6": "miss",
                           "udp,tp_dst=53": "permit? 4"})
        answer, = self.answers(rules, ["udp,tp_dst=53"])
        self.assertEqual([brief(other) for other in answer["otherwise"]], ["permit 5"])
        old = self.file("old", rules)
        findings = json_lines(weir("lint", old, "--json", "--skip", "redundant"))
        self.assertEqual([(item["finding"], item["rule"], item["by"]) for item in findings],
                         [("shadowed", 2, [1])])
        new = self.file("new", rules.replace(" host 10.0.3.230\n", ""))
        difference, = json_lines(weir("diff", old, new, "--json"))
        self.assertIn("nw_src=10.0.3.230", difference["packet"])

    def test_sets_give_the_answers_of_plain_rules(self):
        for seed in range(3):
            rng, groups = random.Random(seed), []
            entries = "".join(f" {draw_entry(rng, groups)[0]}{' time-range T' * (i % 9 == 8)}\n"
                              for i in range(25))
            plain = f"ip access-list extended A\n{entries}{''.join(groups)}"
            packets = [packet.text(forwarded=False)
                       for packet in draw_packets(rng, [FOUR], 200, stateful=False)]
            expected = self.answers(plain, packets)
            self.assertGreater(len({brief(answer) for answer in expected}), 4)
            self.assertEqual(list(map(brief, self.answers(plain + large_list("B"), packets,
                                                          "--acl", "A"))),
                             list(map(brief, expected)))
            traces = json_lines(weir("trace", self.file("plain", plain), "-", "--json",
                                     "--acl", "A", input="\n".join(packets).encode()))
            self.assertEqual(
                [{outcome["fate"] for outcome in trace["outcomes"]} for trace in traces],
                [{{"permit": "output", "deny": "dropped"}[one["action"]]
                  for one in [answer, *answer.get("otherwise", [])]} for answer in expected])


@unittest.skipUnless(FIELD.is_dir(), "WEIR_DATA names no folder with field data")
class Real(FirewallTest):
    def test_renderings_of_one_policy_agree(self):
        def differences(extension, *options):
            old, new = (FIELD / "aerleon/demo" / f"TestRegressionDemo.testSmokeTest."
                        f"sample_multitarget.{one}.ref" for one in ("acl", extension))
            done = weir("diff", old, new, "--acl", "edge-inbound", "--json", *options)
            self.assertIn(done.returncode, (0, 1), done.stderr)
            return [item["new_source"]["text"] for item in json_lines(done)]

        for extension in ("bacl", "eacl", "nxacl", "xacl"):
            self.assertEqual(differences(extension), [], extension)
        # An ASA has no `established`, and its lists are for IPv6 too.
        self.assertEqual(differences("asa", "--new-acl", "asa_in", "--within", "ipv6"), [
            f"access-list asa_in extended permit tcp any host 200.1.1.{i}" for i in range(1, 6)])
