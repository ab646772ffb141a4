"""The kernel judges what Weir says of nftables rules, read as a script, a listing and JSON."""

import os
import random
import shutil
import unittest
from dataclasses import replace

from tests.formats.pipeline.nft.host import ICMP, TCP, UDP, Host, Packet, agrees
from tests.support.command import CommandTest
from tools.testbed.namespaces import namespaces_allowed

ROUNDS = int(os.environ.get("WEIR_ROUNDS", 25))

OBJECTS = """
    set nets { type ipv4_addr; flags interval; elements = { 192.0.2.0/28, 10.0.1.5-10.0.2.7 } }
    set nets6 { type ipv6_addr; flags interval; elements = { 2001:db8:1::/64 } }
    set pairs { typeof ip saddr . tcp dport; flags interval
                elements = { 192.0.2.0/24 . 22-80, 10.0.1.5 . 443 } }
    set services { type ipv4_addr . inet_proto . inet_service
                   elements = { 10.0.1.9 . tcp . 80, 192.0.2.1 . udp . 53, 10.0.2.7 . tcp . 22 } }
    set names { type ifname; elements = { "eth1" } }
    set full { type ipv4_addr; flags dynamic; size 1; elements = { 192.0.2.9 } }
    set seen { type ipv4_addr; flags dynamic, timeout; timeout 1h; }
    set meters { type ipv4_addr; flags dynamic; }
    map marks { type inet_service : mark; elements = { 22 : 1, 53 : 7, 80 : 0x102 } }
    map targets { type inet_service : ipv4_addr . inet_service
                  elements = { 80 : 10.0.1.9 . 8080, 22 : 192.0.2.1 . 2222 } }
    map verdicts { type inet_service : verdict; flags interval
                   elements = { 22 : jump marking, 53-80 : drop, 443 : return } }
    counter hits { }
    limit slow { rate 1/hour }
    chain marking { meta mark set meta mark ^ 1; }
"""

MATCHES = """
ip saddr 192.0.2.9
ip saddr != 192.0.2.0/24
ip daddr 10.0.1.2-10.0.2.7
ip daddr { 192.0.2.1, 10.0.2.0/24 }
ip saddr & 255.0.255.0 == 10.0.1.0
ip daddr > 192.0.2.1
ip saddr @nets
ip daddr != @nets
ip protocol { icmp, udp }
ip dscp cs1
ip ttl < 6
ip ttl & 0x0f 1-9
ip frag-off & 0x1fff == 0
ip ecn not-ect
ip6 saddr 2001:db8::/64
ip6 daddr != { 2001:db8::1, 2001:db8:1::9 }
ip6 daddr @nets6
ip6 nexthdr tcp
ip6 hoplimit 64
ip6 dscp != 0
ip6 flowlabel 0
exthdr frag missing
tcp dport 22
tcp dport != { ssh, 443 }
tcp dport >= 80
udp dport 50-80
tcp sport & 1 == 1
udp sport and 3 != 2
meta l4proto { tcp, udp } th dport { 22, 53 }
meta l4proto tcp @th,24,8 0x16
meta nfproto ipv4 @nh,72,8 17
tcp flags syn
tcp flags == ack
tcp flags != syn
tcp flags syn / syn,ack
tcp flags & (fin|syn|rst|ack) != syn
tcp flags ! fin,ack
tcp flags { syn, syn | ack }
icmp type echo-request
icmp code != 3
icmpv6 type { echo-request, nd-neighbor-solicit }
ether saddr & 00:00:00:00:00:01 == 00:00:00:00:00:01
meta nfproto ipv6
meta protocol ip
meta pkttype host
meta l4proto != tcp
iifname "eth0"
iifname != "eth1"
iifname "eth*" iif eth1
iifname @names
oifname "eth1"
oif != eth0
meta mark 1
meta mark & 0x100 == 0x100
mark and 3 != 0
meta mark & 6 > 2
meta mark | 1 == 1
ct state new
ct state invalid,untracked
ct state != new
ct state { established, invalid }
ct state ! new,related
ct mark 0
ct mark != 1
ct direction original
ct zone 0
ct original ip daddr 192.0.2.1
ct reply ip saddr 10.0.1.0/24
ct original ip6 saddr 2001:db8::9
meta l4proto tcp ct original proto-dst 80
ct protocol udp
meta l4proto udp ct reply proto-src 53
ct status & dnat == 0
fib daddr type local
fib daddr . iif type != { local, broadcast }
fib saddr . iif oif missing
fib saddr . iif oif exists
fib daddr oifname "eth1"
ip saddr . tcp dport @pairs
ip daddr . meta l4proto . th dport @services
iifname . meta l4proto { "eth0" . tcp, "eth1" . udp }
add @full { ip saddr }
update @seen { ip daddr timeout 1m }
meta mark set tcp dport map @marks
meta mark set ip saddr map { 192.0.2.9 : 1, 10.0.1.0/24 : 7 }
tcp option maxseg size set 1400
counter name udp dport map { 53 : "hits" }
ct state vmap { new : continue, untracked : drop }
""".strip().splitlines()

CHANGES = """
meta mark set 7
meta mark set meta mark | 0x100
meta mark set meta mark and 0xff xor 1
meta mark set ct mark
meta mark set ct mark << 1
ct mark set 1
ct mark set meta mark
ct mark set meta mark >> 1
ip dscp set cs1
ip6 dscp set 3
ip ttl set 9
ip6 hoplimit set 9
counter
log prefix "in: " level debug
meta priority set 1:2
""".strip().splitlines()

VERDICTS = """
accept
drop
return
continue
jump marking
tcp dport vmap @verdicts
udp dport vmap { 22 : accept, 53 : goto marking, 80 : drop }
meta mark vmap { 0 : jump marking, 1 : drop }
ip saddr . meta l4proto vmap { 192.0.2.9 . tcp : accept, 10.0.1.5 . udp : drop }
meta l4proto vmap { tcp : return, * : jump marking }
""".strip().splitlines()

REJECTIONS = ["reject", "reject with tcp reset", "reject with icmp host-unreachable",
              "reject with icmpv6 no-route", "reject with icmpx admin-prohibited"]

RAW = ["notrack", "ct zone set 1", "udp dport set 53", "ip daddr set 10.0.1.9"]

DNAT = """
dnat ip to 10.0.1.9
dnat ip6 to 2001:db8:1::9
meta l4proto tcp dnat ip to 10.0.2.7:8080
meta l4proto udp dnat ip6 to [2001:db8::1]:5353
meta l4proto udp dnat to :443
dnat ip to tcp dport map @targets
dnat ip to ip saddr map { 192.0.2.9 : 10.0.1.9, 198.51.100.0/24 : 10.0.2.7 }
meta l4proto tcp dnat ip to numgen inc mod 2 map { 0 : 10.0.1.9, 1 : 10.0.2.7 } : 81
dnat ip to jhash ip saddr mod 2 map { 0 : 10.0.1.9, 1 : 10.0.2.7 }
dnat ip prefix to ip daddr map { 10.0.1.0/24 : 10.0.2.0/24 }
dnat ip to 10.0.1.8-10.0.1.9
redirect
meta l4proto tcp redirect to :8443
""".strip().splitlines()

SNAT = ["masquerade", "snat ip to 192.0.2.77", "snat ip6 to 2001:db8::77",
        "snat ip to ip daddr map { 10.0.1.9 : 10.0.1.77 }",
        "snat ip prefix to ip saddr map { 10.0.1.0/24 : 198.18.0.0/24 }"]

BY_CHANCE = ["numgen random mod 4 < 2", "numgen inc mod 3 vmap { 0 : accept, 1 : continue }",
             "meta mark set numgen inc mod 2 offset 6 meta mark 7"]

# Each with a word of the unknown that it must name.
UNKNOWNS = {
    "limit rate 1/hour burst 3 packets": "limit", "limit rate over 1/hour": "limit",
    'limit name "slow"': "limit", "quota over 300 bytes": "quota", "ct count over 2": "connections",
    "meter once { ip saddr limit rate 1/hour burst 1 packets }": "limit",
    "add @meters { ip saddr limit rate over 1/hour burst 1 packets }": "limit",
    "ip saddr @seen": "seen", "meta length > 50": "length", "socket transparent 1": "socket",
    "tcp window 8192": "window", "th dport 53": "dport", "jhash ip saddr mod 2 == 0": "jhash",
}

SOURCES = {
    "eth0": ("192.0.2.9", "192.0.2.40", "198.51.100.7", "10.0.1.5", "2001:db8::9", "2001:db8:9::7"),
    "eth1": ("10.0.1.5", "10.0.2.7", "2001:db8:1::5"),
}
DESTINATIONS = ("192.0.2.1", "10.0.1.1", "10.0.1.9", "10.0.2.7", "198.51.100.8", "2001:db8::1",
                "2001:db8:1::9", "2001:db8:9::8")


def random_packet(rng, own=False):
    port = "" if own else rng.choice(("eth0", "eth0", "eth1"))
    source = rng.choice(("192.0.2.1", "2001:db8::1") if own else SOURCES[port])
    destination = rng.choice([one for one in DESTINATIONS
                              if (":" in one) == (":" in source) and one != source])
    packet = Packet(port, source, destination, UDP, rng.choice((22, 53, 80, 443)))
    if own:
        return packet
    return replace(packet, protocol=rng.choice((TCP, TCP, UDP, UDP, ICMP)), mac=rng.choice((1, 2)),
                   flags=rng.choice((2, 2, 2, 16, 18)), ttl=rng.choice((64, 64, 5)),
                   dscp=rng.choice((0, 8)))


def chain(name, rules, hook="", kind="filter", priority=0, policy="accept"):
    head = f"type {kind} hook {hook} priority {priority}; policy {policy};" if hook else ""
    return "\n".join((f"chain {name} {{ {head}", *rules, "}\n"))


def table(*chains, name="t"):
    return f"table inet {name} {{{OBJECTS}{''.join(chains)}}}\n"


def protocols_in(text):
    """nft refuses a rule that asks for two of a kind."""
    words = set(text.replace("{", " ").split())
    family = {4} if words & {"ip", "icmp", "ipv4"} else set()
    family |= {6} if words & {"ip6", "icmpv6", "ipv6", "exthdr"} else set()
    return family, words & {"tcp", "udp", "icmp", "icmpv6", "l4proto", "protocol", "nexthdr"}


def random_rule(rng, matches, endings):
    while True:
        parts = [rng.choice(matches) for _ in range(rng.choice((0, 1, 1, 2)))]
        parts.append(rng.choice(endings))
        families, protocols = zip(*map(protocols_in, parts))
        if len(set().union(*families)) < 2 and sum(map(bool, protocols)) < 2 and (
                len(set(parts)) == len(parts)):
            return " ".join(parts)


def random_table(rng, name, priority):
    incoming = MATCHES + BY_CHANCE
    outgoing = [one for one in MATCHES if "fib" not in one and "ether" not in one]

    def rules(matches, endings, most=4):
        return [random_rule(rng, matches, endings) for _ in range(rng.randint(0, most))]

    usual = CHANGES + VERDICTS
    calls = usual + ["jump inner", "goto inner"] * 2
    policy = rng.choice(("accept", "accept", "accept", "drop"))
    return table(
        chain("inner", rules(outgoing, usual)),
        chain("raw", rules(incoming, RAW + CHANGES, 2), "prerouting", priority=-300 + priority),
        chain("pre", rules(incoming, calls), "prerouting", priority=-150 + priority),
        chain("natting", rules(incoming, DNAT, 3), "prerouting", "nat", -100 + priority),
        chain("own", rules(incoming, calls + REJECTIONS), "input", "filter", priority, policy),
        chain("through", rules(incoming, calls + REJECTIONS), "forward", priority=priority),
        chain("out", rules(outgoing, calls), "output", "route", -150 + priority),
        chain("src", rules(outgoing, SNAT, 2), "postrouting", "nat", 100 + priority),
        chain("post", rules(outgoing, calls, 2), "postrouting", priority=200 + priority),
        name=name)


@unittest.skipUnless(namespaces_allowed() and shutil.which("nft"), "needs nft and namespaces")
class Kernel(CommandTest):
    def setUp(self):
        super().setUp()
        self.host = self.enterContext(Host(self.folder))

    def judge(self, script, packets, certain=True, shown=None):
        """Gives the kernel's fates, and Weir's answers for the script."""
        forms = self.host.load(script)
        packets = self.host.number(packets)
        fates = self.host.send(packets)
        answers = {}
        for form, rules in forms.items():
            answers[form] = self.host.trace(rules, packets)
            self.assertEqual(len(answers[form]), len(packets))
            for packet, fate, answer in zip(packets, fates, answers[form]):
                if not agrees(fate, answer) or (certain and answer["uncertain"]):
                    self.fail(f"{shown[packet.mac >> 1] if shown else rules}\n{form}: "
                              f"{packet.text()}\nkernel: {fate}\nWeir: {answer['outcomes']} "
                              f"{answer.get('unknowns')}")
        return fates, answers["script"]

    def judge_each(self, rules, hooks, kind="filter", priority=0, count=40, before="", **options):
        """A packet's Ethernet source picks its rule. Each rule must change some packet's fate."""
        rng = random.Random(1)
        samples = [random_packet(rng) for _ in range(count)]
        rules = ["continue", *rules]
        picks = ", ".join(f"02:00:00:00:{i * 2 >> 8:02x}:{i * 2 & 255:02x} : goto c{i}"
                          for i in range(len(rules)))
        script = table(
            before, *(chain(f"c{i}", [rule]) for i, rule in enumerate(rules)),
            *(chain(f"at_{hook}", [f"ether saddr & ff:ff:ff:ff:ff:fe vmap {{ {picks} }}"], hook,
                    kind, priority) for hook in hooks))
        packets = [replace(sample, mac=2 * i + sample.mac % 2)
                   for i in range(len(rules)) for sample in samples]
        fates, answers = self.judge(script, packets, shown=rules, **options)

        def seen(i):
            return [(fate[0], *fate[1][:2], *fate[1][3:]) if fate[1:] else fate
                    for fate in fates[i * count:(i + 1) * count]]

        for i, rule in enumerate(rules[1:], 1):
            self.assertNotEqual(seen(i), seen(0), f"no packet shows what this does: {rule}")
        return {rule: answers[i * count:(i + 1) * count] for i, rule in enumerate(rules)}

    def test_each_match(self):
        marks = chain("early", ["ip saddr 192.0.2.40 notrack", "meta mark set tcp dport map @marks",
                                "udp dport 53 meta mark set 6"], "prerouting", priority=-300)
        self.judge_each([f"{match} drop" for match in MATCHES + BY_CHANCE], ("input", "forward"),
                        before=marks, count=64)

    def test_each_verdict(self):
        rules = [f"udp dport 53 {verdict}\ndrop" for verdict in VERDICTS[:3]]
        rules += [f"{verdict}\nmeta mark 1 drop" for verdict in VERDICTS[4:]]
        self.judge_each(rules + REJECTIONS, ("input", "forward"))

    def test_each_change(self):
        show = "\nmeta mark != { 0, 2 } drop\nct mark != { 0, 2 } drop"
        rules = [f"meta mark set 2 ct mark set 2\n{change}{show}" for change in CHANGES[:3]]
        rules += [f"meta mark set 0x100 ct mark set 3\n{change}\nmeta mark . ct mark {{ 3 . 3, "
                  "6 . 3, 0x100 . 1, 0x100 . 0x100, 0x100 . 0x80 } drop" for change in CHANGES[3:8]]
        self.judge_each(rules + CHANGES[8:12] + ["meta mark set 7"], ("prerouting",), priority=-150)

    def test_changes_before_tracking(self):
        late = chain("late", ["ct state untracked drop", "ct zone 1 drop"], "prerouting")
        self.judge_each(RAW, ("prerouting",), priority=-300, before=late)

    def test_each_translation(self):
        self.judge_each(DNAT, ("prerouting",), "nat", -100)
        rng = random.Random(2)
        for rule in SNAT:
            packets = [random_packet(rng) for _ in range(40)]
            fates, _ = self.judge(table(chain("c", [rule], "postrouting", "nat", 100)), packets)
            self.assertTrue(any(fate[1:] and fate[1][0] != packet.source
                                for packet, fate in zip(packets, fates)), rule)

    def test_each_unknown_is_named(self):
        rules = {f"{match} drop": word for match, word in UNKNOWNS.items()}
        rules["update @seen { ip daddr }\nip saddr @seen drop"] = rules.pop("ip saddr @seen drop")
        rules["socket transparent 1 accept\ndrop"] = rules.pop("socket transparent 1 drop")
        answers = self.judge_each(list(rules), ("prerouting",), certain=False)
        self.assertFalse(any(answer["uncertain"] for answer in answers["continue"]))
        for rule, word in rules.items():
            names = {one["name"] for answer in answers[rule] for one in answer.get("unknowns", ())}
            self.assertTrue(names and all(word in name for name in names), (rule, names))

    def test_random_rule_sets(self):
        for seed in range(ROUNDS):
            with self.subTest(seed=seed):
                rng = random.Random(seed)
                script = "".join(random_table(rng, f"t{i}", i) for i in range(rng.choice((1, 2))))
                self.judge(script, [random_packet(rng, own=i % 8 == 0) for i in range(64)])
