"""On random pipelines, a trace has just the frames that Open vSwitch sends."""

import os
import random
import unittest

from tests.formats.pipeline.ovs.random_flows import FEATURES, PORTS, RandomFlows
from tests.support.command import CommandTest
from tests.support.switch_judge import PAYLOAD, Judge
from tools.testbed import ovs
from tools.testbed.frames import UDP, frame

SEEDS = int(os.environ.get("WEIR_SEEDS", "4"))  # for each feature


@unittest.skipIf(ovs.missing("ovs-appctl"), ovs.missing("ovs-appctl"))
class RealSwitch(CommandTest):
    @classmethod
    def setUpClass(cls):
        cls.ovs = cls.enterClassContext(ovs.OpenVswitch())
        bridge = ovs.Bridge(cls.ovs, "br", 1)
        cls.ovs.vsctl("set", "bridge", "br", "protocols=OpenFlow15")
        for port in PORTS:
            bridge.add_port(port)
        cls.judge = Judge({port: bridge.wire(port) for port in PORTS})
        cls.addClassCleanup(cls.judge.close)
        cls.ports = cls.ofctl("show")

    @classmethod
    def ofctl(cls, command, *arguments, lines=()):
        return cls.ovs.run("ovs-ofctl", "-O", "OpenFlow15", "--no-names", command, "br", *arguments,
                           text="".join(f"{line}\n" for line in lines))

    def compare(self, flows, groups, in_port, frames):
        self.ofctl("bundle", "-", lines=[
            "flow delete", "group delete group_id=all",
            *(f"group add {group}" for group in reversed(groups)),
            *(f"flow add {flow}" for flow in (*flows, self.judge.end_flow))])
        if any("ct(" in flow for flow in flows):
            self.ovs.run("ovs-appctl", "dpctl/flush-conntrack")
        beside = self.ports + (self.ofctl("dump-groups") if groups else "")
        return self.judge.compare(self, in_port, frames,
                                  self.file("flows", self.ofctl("dump-flows")),
                                  "--with", self.file("beside", beside))

    def check_random(self, *features):
        outputs = 0
        for seed in range(SEEDS):
            with self.subTest(seed=seed):
                made = RandomFlows(random.Random(f"{features} {seed}"), features)
                traces = self.compare(made.flows, made.groups, made.pick(PORTS), made.frames(25))
                outputs += sum(outcome["fate"] == "output" for trace in traces
                               for outcome in trace["outcomes"])
        self.assertGreater(outputs, 5 * SEEDS)

    def test_control(self):
        self.check_random("control", "length")

    def test_stack(self):
        self.check_random("stack", "control")

    def test_action_set(self):
        self.check_random("set", "control")

    def test_groups(self):
        self.check_random("groups", "set")

    def test_tags(self):
        self.check_random("vlan", "mpls")

    def test_conjunctions(self):
        self.check_random("conjunctions")

    def test_conntrack(self):
        self.check_random("ct")

    def test_nat(self):
        self.check_random("ct", "nat")

    def test_all_but_conntrack(self):
        self.check_random(*FEATURES[:-2])

    def fates(self, flows, packet=None):
        trace, = self.compare(flows, [], 1, [packet or frame(payload=PAYLOAD)])
        return [outcome["port"] or outcome["fate"] for outcome in trace["outcomes"]]

    def test_the_limit_on_depth(self):
        for depth, fates in ((64, ["2"]), (65, ["dropped"])):
            flows = [f"priority=1,reg0={level} actions=load:{level + 1}->reg0[],resubmit(,0)"
                     for level in range(depth)] + ["priority=0 actions=output:2"]
            self.assertEqual(self.fates(flows), fates)

    def test_the_limit_on_resubmits(self):
        for more, fates in (("", ["2"]), (",resubmit(,2)", ["dropped"])):
            flows = ["table=0 actions=output:2," + ",".join(["resubmit(,1)"] * 64) + more,
                     "table=1 actions=" + ",".join(["resubmit(,2)"] * 63)]
            self.assertEqual(self.fates(flows), fates)

    def test_a_first_fragment_is_matched_without_its_ports(self):
        whole = frame(protocol=UDP, payload=PAYLOAD)
        flows = ["priority=2,udp,tp_dst=80 actions=2", "priority=1,udp,tp_dst=0 actions=3"]
        self.assertEqual(self.fates(flows, whole), ["2"])
        trace, = self.compare([*flows, "priority=0 actions=drop"], [], 1,
                              [whole[:20] + b"\x20" + whole[21:]])
        self.assertEqual([outcome["port"] for outcome in trace["outcomes"]], ["3"])
