"""What a dump means where no switch can judge it: names, unknowns, errors and real dumps."""

import json
import os
import re
import unittest
from pathlib import Path

from tests.support.command import CommandTest, weir

DATA = Path(os.environ.get("WEIR_DATA", "/nonexistent"))
PACKET = "tcp,in_port=1,nw_src=10.0.0.1,nw_dst=10.0.0.2,nw_ttl=9,tp_src=5,tp_dst=22"
PORTS = """\
 1(uplink): addr:00:00:00:00:00:01
 2(vm): addr:00:00:00:00:00:02
     state:      LINK_DOWN
 3(quiet): addr:00:00:00:00:00:03
     config:     NO_FLOOD
"""


def ends(trace):
    return [outcome["port"] or outcome["fate"] for outcome in trace["outcomes"]]


class DumpTest(CommandTest):
    def trace_file(self, path, packet, *options):
        done = weir("trace", path, "-", "--json", *options, input=packet.encode())
        self.assertEqual(done.returncode, 0, done.stderr)
        return json.loads(done.stdout)

    def trace(self, flows, packet=PACKET, *options):
        return self.trace_file(self.file("flows", flows.replace(" / ", "\n")), packet, *options)

    def check(self, flows, expected, packet=PACKET, *options, uncertain=False):
        trace = self.trace(flows, packet, *options)
        self.assertEqual((sorted(ends(trace)), trace["uncertain"]), (expected, uncertain))


class Meanings(DumpTest):
    def test_shared_clauses_and_two_priorities(self):
        flows = ("priority=9,ip,nw_src=10.0.0.1 actions=conjunction(1,1/2),conjunction(2,1/2) / "
                 "priority=9,tcp,tp_dst=22 actions=conjunction(1,2/2) / "
                 "priority=9,tcp,tp_dst=80 actions=conjunction(2,2/2) / "
                 "priority=20,ip,conj_id=1 actions=output:2 / "
                 "priority=3,ip,conj_id=2 actions=output:3 / "
                 "priority=5,ip,nw_ttl=1 actions=output:4 / priority=0 actions=output:5")
        self.check(flows, ["2"])
        self.check(flows, ["3"], "tcp,nw_src=10.0.0.1,tp_dst=80")
        self.check(flows, ["4"], "tcp,nw_src=10.0.0.1,tp_dst=80,nw_ttl=1")
        self.check(flows, ["5"], "tcp,nw_src=10.0.0.2,tp_dst=80")

    def test_a_repeated_flow_replaces_the_first(self):
        self.check("tcp actions=output:2 / ip actions=output:3 / tcp actions=output:4", ["4"])

    def test_named_tables_and_ports(self):
        flows = ('table=first,in_port=uplink actions=goto_table:last / '
                 'table=last actions=output:"vm",output:uplink')
        self.check(flows, ["vm"], "in_port=uplink")
        self.check(flows, ["dropped"], "in_port=1")
        self.check(flows, ["vm"], "in_port=1", "--with", self.file("ports", PORTS))
        names = self.file("names", 'OFPST_TABLE_FEATURES reply:\ntable 4 ("last"):\nmax_entries=9')
        self.check("actions=resubmit(,4) / table=last actions=2", ["2"], PACKET, "--with", names)

    def test_ports_settle_floods_and_failover(self):
        ports = ("--with", self.file("ports", PORTS))
        self.check("actions=FLOOD", ["unknown"], uncertain=True)
        self.check("actions=FLOOD", ["2"], PACKET, *ports)
        self.check("actions=ALL", ["2", "3"], PACKET, *ports)
        group = ("actions=group:1 / group_id=1,type=ff,bucket=watch_port:2,actions=output:2,"
                 "bucket=watch_port:3,actions=output:3")
        self.check(group, ["2", "3", "dropped"], uncertain=True)
        self.check(group, ["3"], PACKET, *ports)

    def test_only_packets_that_meet_an_unknown_are_uncertain(self):
        for unknown in ("udp actions=NORMAL", "udp actions=frobnicate(1)", "udp actions=group:7",
                        "udp actions=meter:1,output:3", "udp,nsh_spi=1 actions=output:3",
                        "udp actions=check_pkt_larger(9)->reg0[0],output:reg0[0..1]"):
            flows = f"{unknown} / priority=0 actions=output:2"
            self.check(flows, ["2"])
            self.assertTrue(self.trace(flows, "udp")["uncertain"], unknown)
        self.check("actions=meter:1,drop", ["dropped"])

    def test_learned_flows(self):
        flows = ("actions=learn(table=1,eth_type=0x806,NXM_OF_ETH_SRC[],load:3->NXM_NX_REG0[]),"
                 "load:2->reg0[],resubmit(,1),output:reg0[]")
        self.check(flows, ["2"])
        self.check(flows, ["2", "3"], "arp", uncertain=True)
        self.check(flows, ["2"], "arp", "--assume", "quiet")

    def test_what_lies_under_a_label(self):
        flows = ("mpls actions=pop_mpls:0x800,goto_table:1 / table=1,in_port=1 actions=output:2 / "
                 "table=1,priority=1,tcp actions=output:3")
        self.check(flows, ["2"], "mpls,in_port=1,mpls_bos=1")
        self.check(flows, ["3", "dropped"], "mpls,in_port=2,mpls_bos=1", uncertain=True)

    def test_connections(self):
        flows = ("ip,ct_state=-trk actions=ct(table=1,nat) / table=1,ip,ct_state=+new actions=2 / "
                 "table=1,ip,ct_state=+est actions=ct(table=2,zone=1) / "
                 "table=2,ct_mark=5 actions=3 / table=2,ct_state=+inv actions=4")
        self.check(flows, ["2"])
        self.check(flows, ["3"], PACKET + ",ct_state=est,ct_mark=5")
        self.check(flows, ["3"], PACKET, "--ct-next", "trk,est", "--ct-next", "ct_mark=5")
        self.check(flows, ["4"], PACKET, "--ct-next", "est", "--ct-next", "inv")
        self.check(flows, ["unknown"], PACKET, "--ct-next", "est,dnat", uncertain=True)
        self.check("ip actions=ct(table=0)", ["dropped"])

    def test_a_nat_range_gives_alternatives(self):
        trace = self.trace("ip actions=ct(commit,nat(src=192.0.2.1-192.0.2.3)),output:2")
        self.assertEqual([outcome["packet"].split(",")[1] for outcome in trace["outcomes"]],
                         [f"nw_src=192.0.2.{host}" for host in (1, 2, 3)])
        self.assertFalse(trace["uncertain"])

    def test_tunnel_fields(self):
        trace = self.trace("tun_metadata1=5 actions=move:tun_metadata1[0..7]->tun_id[8..15],2",
                           "tun_metadata1=5")
        self.assertIn("tun_id=0x500", trace["outcomes"][0]["packet"])

    def test_a_dump_that_was_cut_short(self):
        self.check("OFPST_FLOW reply (xid=0x2): flags=[more] / actions=2", ["2", "unknown"],
                   uncertain=True)

    def test_malformed_actions_name_their_place(self):
        for action in ("resubmit(,1", "goto_table:", "load:4->reg0[0..1]", "move:reg0[]->eth_src[]",
                       "set_field:x->nw_src", "ct(nat(src=1.2.3))", "output:", "exit:1",
                       "pop:reg0[40]", "write_actions(clone(2))", "conjunction(1,3/2)",
                       "2,conjunction(1,1/2)"):
            path = self.file("flows", f"actions=2\nip actions={action}\n")
            done = weir("trace", path, os.devnull)
            self.assertEqual(done.returncode, 2, action)
            self.assertRegex(done.stderr.decode(), r"flows:2:\d+: ", action)

    def test_strict_refuses_what_is_not_modelled(self):
        path = self.file("flows", "actions=encap(nsh)\n")
        self.assertIn(b"flows:1: warning: the action encap", weir("trace", path, os.devnull).stderr)
        self.assertEqual(weir("trace", path, os.devnull, "--strict").returncode, 2)


@unittest.skipUnless((DATA / "pipelines").exists(), "WEIR_DATA has no pipelines")
class RealDumps(DumpTest):
    def test_ovn_takes_the_tables_of_its_own_traces(self):
        folder = DATA / "pipelines"
        for name, expected in (("allowed", ["21"]), ("dropped", ["dropped"])):
            lines = (folder / f"ovn-{name}.trace").read_text().splitlines()
            trace = self.trace_file(folder / "ovn.flows", lines[0].removeprefix("Flow: "),
                                    "--with", folder / "ovn.groups")
            self.assertEqual((ends(trace), trace["uncertain"]), (expected, False))
            words = [line.split()[0] for line in lines if line.strip()]
            self.assertEqual([step["table"] for step in trace["steps"]
                              if step["step"] in ("rule", "miss")],
                             [word[:-1] for word in words if re.fullmatch(r"\d+\.", word)])

    def test_every_dump_loads(self):
        paths = [*DATA.glob("pipelines/*.flows"), *DATA.glob("field/antrea/*.flows"),
                 *DATA.glob("field/openshift-sdn/*.flows"),
                 *DATA.glob("field/hotsos/*/*/openvswitch/ovs-ofctl*dump-flows*"),
                 *DATA.glob("field/hotsos/*/*/openvswitch/*bridge.dump-flows*")]
        self.assertGreater(len(paths), 20)
        for path in paths:
            beside = [path.with_name(path.name.replace("dump-flows", command))
                      for command in ("show", "dump-groups") if "ofctl" in path.name]
            options = [word for other in beside if other.exists() for word in ("--with", other)]
            self.assertTrue(self.trace_file(path, PACKET, *options)["outcomes"], path)
