"""The Linux kernel judges Weir's reading of random firewalls, packet by packet."""

import json
import os
import random
import re
import shutil
import unittest
from collections import Counter

from tests.formats.rules.rulesets import Iptables, Nft
from tests.formats.rules.traffic import EXPERIMENT, IN_PORTS, OUT_PORTS, Family, draw_packets
from tests.support.command import CommandTest, weir
from tools.testbed.namespaces import Lab, namespaces_allowed

FOUR, SIX = Family(4), Family(6)
PACKETS = 1500
SEEDS = range(int(os.environ.get("WEIR_FIREWALL_SEEDS", "1")))


def permits(answer):
    return answer["action"].lower() == "accept"


@unittest.skipUnless(namespaces_allowed(), "network namespaces are not allowed here")
@unittest.skipUnless(all(map(shutil.which, ("ip", "nft", "iptables"))), "needs nft and iptables")
class Kernel(CommandTest):
    def make_router(self, lab, hook):
        router = lab.router("firewall")
        for name in IN_PORTS + OUT_PORTS:
            lab.wire(router.port(name))
        for family in FOUR, SIX:
            kind = "local " * (hook == "input")
            router.ip(f"route add {family.sources}/{family.bits - 8} dev wan",
                      *(f"route add {kind}{family.targets + 128 * half}/{family.bits - 7} "
                        f"dev {name}" for half, name in enumerate(OUT_PORTS)))
        return router

    def send(self, lab, router, packets):
        """Whether each got through."""
        passed = {}
        for name in {packet.in_port for packet in packets}:
            own = [packet for packet in packets if packet.in_port == name]
            frames = [packet.frame(tag) for tag, packet in enumerate(own, len(passed) + 1)]
            for packet, journey in zip(own, lab.send(router.ports[name], frames)):
                passed[packet] = bool(journey.departures or journey.delivered)
        return [passed[packet] for packet in packets]

    def establish(self, lab, router, packets):
        router.run("nft", "-f", "-", text="table inet track { chain c { ct state new; }; }")
        known = [packet for packet in packets if "est" in packet.state]
        self.assertTrue(all(self.send(lab, router, known)))
        self.assertTrue(all(self.send(lab, router, [packet.reply() for packet in known])))

    def judge(self, maker, load, save):
        """Returns what the firewall saved after the traffic, and Weir's answers."""
        packets = draw_packets(maker.rng, maker.families, PACKETS, maker.stateful)
        if maker.hook == "input":
            packets = [p for p in packets if p.protocol != EXPERIMENT and not p.later]
        with Lab() as lab:
            router = self.make_router(lab, maker.hook)
            if maker.stateful:
                self.establish(lab, router, packets)
            router.run(*load.split(), text=maker.text())
            passed = self.send(lab, router, packets)
            saved = router.run(*save.split())
        texts = [packet.text(maker.hook == "forward") for packet in packets]
        done = weir("classify", self.file("rules", saved), self.file("packets", "\n".join(texts)),
                    "--json", "--chain", maker.hook)
        self.assertEqual(done.returncode, 0, done.stderr)
        answers = [json.loads(line) for line in done.stdout.splitlines()]
        self.assertEqual(len(answers), len(packets))
        for text, through, answer in zip(texts, passed, answers):
            possible = {permits(one) for one in (answer, *answer.get("otherwise", ()))}
            if not answer.get("otherwise_capped"):
                self.assertIn(through, possible, f"{text}\n{answer}\n{saved}")
        self.verdicts.update((through, "uncertain" in answer)
                             for packet, through, answer in zip(packets, passed, answers)
                             if not packet.later)
        return saved, answers

    def setUp(self):
        super().setUp()
        self.verdicts = Counter()

    def check_variety(self, *uncertainties):
        self.assertEqual(set(self.verdicts), {(through, uncertain) for through in (False, True)
                                              for uncertain in uncertainties})

    def check_counters(self, saved, answers):
        """The kernel's count for each rule that drops is Weir's, if that is certain."""
        hits = Counter(answer["line"] for answer in answers)
        if any("uncertain" in answer for answer in answers):
            return
        for line, text in enumerate(saved.splitlines(), 1):
            if counted := re.fullmatch(r"\[(\d+):\d+\] -A .* -j DROP", text):
                self.assertEqual(hits[line], int(counted[1]), text)

    def judge_iptables(self, family, tool):
        for seed in SEEDS:
            for hook, stateful, engine in (("forward", True, "nft"), ("forward", False, "legacy"),
                                           ("forward", False, "nft"), ("input", False, "nft")):
                rng = random.Random(f"{engine} {tool} {hook} {stateful} {seed}")
                self.check_counters(*self.judge(Iptables(rng, [family], hook, stateful),
                                                f"{tool}-{engine}-restore",
                                                f"{tool}-{engine}-save -c"))
        self.check_variety(False)

    def test_iptables(self):
        self.judge_iptables(FOUR, "iptables")

    def test_ip6tables(self):
        self.judge_iptables(SIX, "ip6tables")

    def test_nft(self):
        for seed in SEEDS:
            for hook, stateful in ("forward", True), ("forward", False), ("input", False):
                rng = random.Random(f"nft {hook} {stateful} {seed}")
                self.judge(Nft(rng, [FOUR, SIX], hook, stateful), "nft -f -", "nft -j list ruleset")
        self.check_variety(False)

    def test_an_uncertain_answer_lists_the_true_one(self):
        for seed in SEEDS:
            rng = random.Random(f"chance {seed}")
            self.judge(Iptables(rng, [FOUR], "forward", False, chancy=True), "iptables-restore",
                       "iptables-save")
            self.judge(Nft(rng, [FOUR, SIX], "forward", False, chancy=True), "nft -f -",
                       "nft -j list ruleset")
        self.check_variety(False, True)
