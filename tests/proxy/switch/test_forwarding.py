"""Every kind of action gives the same frames, whether the rule is cached or held in software."""

import re
import struct

from tests.proxy.bed import Bed
from tools.testbed.frames import UDP, frame
from tools.testbed.messages import (Command, Message, Port, Type, apply, flow_mod, group, output,
                                    packet_out, set_field)
from tools.testbed.ovs import OpenVswitch
from tools.testbed.proxy import CACHE_ALL, CACHE_NONE
from tools.testbed.switch import FIRST_LINK
from tools.testbed.waiting import wait_for

PRIORITY_5 = 5 << 13
SHAPES = [frame(), frame(vlans=[10]), frame(vlans=[PRIORITY_5 | 10]), frame(vlans=[PRIORITY_5]),
          frame(payload=bytes(1460)), frame(payload=bytes(1460), vlans=[4094])]
FRAMES = [(port, data) for port in (1, 2) for data in SHAPES]
NO_MATCH, ACTION, INVALID_TTL = range(3)


class Cached(Bed):
    options = CACHE_ALL

    def setUp(self):
        super().setUp()
        self.serve(*self.options)

    def check_place(self, detours, frames):
        self.assertEqual(detours, 0)

    def check(self, flow, frames=FRAMES):
        """Tries one rule that all of the frames match."""
        with self.subTest(flow):
            self.add_flows("delete", flow)
            self.check_place(self.detours(frames), frames)
            self.assertEqual(self.same_counters()[0], len(frames))

    def test_outputs(self):
        for actions in ("drop", "output:2", "in_port", "output:2,output:3,output:4", "flood", "all",
                        "output:3,output:3", "flood,in_port", "output:9"):
            self.check(f"actions={actions}")

    def test_rewrites(self):
        for actions in ("set_field:02:00:00:00:00:09->eth_dst,output:3",
                        "set_field:10.1.1.1->ip_src,set_field:8080->tcp_dst,dec_ttl,output:3",
                        "output:2,set_field:10.1.1.1->ip_dst,output:3,mod_nw_ttl:9,output:4",
                        "set_field:46->ip_dscp,flood",
                        "output:3,set_field:1->tcp_src",
                        "write_actions(output:3,set_field:10.1.1.1->ip_dst)",
                        "output:4,clear_actions,write_actions(dec_ttl,output:3)"):
            self.check(f"tcp,actions={actions}")
        self.check("udp6,actions=set_field:2001:db8::9->ipv6_dst,output:3",
                   [(1, frame("2001:db8::1", "2001:db8::2", protocol=UDP))])

    def test_tags(self):
        untagged, tagged = [(1, SHAPES[0])], [(1, SHAPES[1]), (2, SHAPES[2])]
        self.check("actions=push_vlan:0x8100,set_field:0x1014->vlan_vid,output:3",
                   untagged + tagged)
        self.check("vlan_vid=0,actions=output:2,push_vlan:0x88a8,output:3", untagged)
        self.check("dl_vlan=10,actions=pop_vlan,output:3", tagged)
        self.check("dl_vlan=10,actions=output:3,pop_vlan,output:4", tagged)
        self.check("dl_vlan=10,actions=set_field:0x1014->vlan_vid,flood", tagged)
        self.check("dl_vlan=10,dl_vlan_pcp=5,actions=set_field:1->vlan_pcp,output:3", tagged[1:])
        self.check("ip,actions=push_mpls:0x8847,set_field:7->mpls_label,output:3", untagged)

    def test_unusual_frames(self):
        addresses, tagged = frame()[:12], frame(vlans=[10])
        self.check("actions=output:3", [(1, data) for data in (
            addresses + b"\x08\x00",  # nothing but a header
            addresses + b"\x00\x2e\x42\x42\x03" + bytes(43),  # 802.2
            addresses + b"\x88\xa8" + tagged[14:],  # a service tag
            addresses + b"\x88\x47\x00\x00\x71\x40" + frame()[14:],  # MPLS
            frame()[:40], frame(vlans=[0]), frame(vlans=[1 << 12 | 4095]),
            frame(eth_dst=0x0180C2000000), frame() + bytes(9))])

    def test_failover_follows_the_ports(self):
        self.ofctl("add-group", "group_id=1,type=ff,bucket=watch_port:2,output:2,"
                                "bucket=watch_port:3,output:3")
        self.add_flows("actions=group:1")
        for state, port in ("down", 3), ("up", 2):
            self.ofctl("mod-port", "2", state)
            for side in self.reference, self.subject:
                wait_for(lambda: side.traffic.exchange([(1, frame())]) == [(port, frame())],
                         f"the group to pick port {port}")

    def test_fragments_can_be_dropped(self):
        fragment = frame()[:20] + b"\x20\x00" + frame()[22:]
        self.add_flows("actions=output:3")
        for mode, ports in ("drop", [3]), ("normal", [3, 3]):
            self.ofctl("set-frags", mode)
            self.assertEqual(self.same_ports([(1, fragment), (1, frame())]), ports)

    def test_port_settings(self):
        self.add_flows("actions=output:3,flood,controller")
        for port, setting, packet_ins in (3, "forward", 2), (1, "receive", 1):
            with self.subTest(setting):
                self.ofctl("mod-port", str(port), f"no-{setting}")
                try:
                    self.same_frames([(1, frame()), (2, frame())])
                    self.same_packet_ins(packet_ins)
                finally:
                    self.ofctl("mod-port", str(port), setting)

    def test_the_ingress_port_is_matched(self):
        self.add_flows(*(f"in_port={port},actions=output:{5 - port}" for port in (1, 2, 3)))
        frames = [(port, frame(sport=port)) for port in (1, 2, 3, 4)]
        self.assertEqual(self.same_frames(frames),
                         [(2, frame(sport=3)), (3, frame(sport=2)), (4, frame(sport=1))])

    def test_a_miss_is_dropped_in_silence(self):
        self.add_flows("udp,actions=output:3")
        self.assertEqual(self.same_frames(FRAMES), [])
        self.same_packet_ins(0)

    def test_packet_in(self):
        for actions in ("controller", "output:3,controller", "controller:64",
                        "set_field:10.1.1.1->ip_dst,controller,dec_ttl,output:3"):
            self.check(f"cookie=0xfeedfacecafebeef,ip,actions={actions}")
            events = self.same_packet_ins(len(FRAMES))
            self.assertEqual({(event.in_port, event.reason, event.cookie) for event in events},
                             {(port, ACTION, 0xFEEDFACECAFEBEEF) for port in (1, 2)})

    def test_packet_in_from_the_table_miss_rule(self):
        self.check("cookie=3,priority=0,actions=controller")
        events = self.same_packet_ins(len(FRAMES))
        self.assertCountEqual([(event.in_port, event.data) for event in events], FRAMES)
        self.assertEqual({event.reason for event in events}, {NO_MATCH})

    def test_a_spent_ttl_stops_the_frame(self):
        self.commit(Message(Type.SET_ASYNC, struct.pack("!6I", 1 << INVALID_TTL, 0, 0, 0, 0, 0)))
        self.check("ip,actions=output:2,dec_ttl,output:3", [(1, frame(ttl=1))])
        self.assertEqual(self.same_packet_ins(1)[0].reason, INVALID_TTL)

    def test_packet_out(self):
        for in_port in Port.CONTROLLER, 1:
            for actions in ([output(2)], [output(Port.FLOOD)], [output(Port.ALL)], [],
                            [output(1), set_field("eth_dst", 9), output(3)]):
                with self.subTest(in_port=in_port, actions=actions):
                    self.commit(packet_out(frame(), *actions, in_port=in_port))
                    self.same_frames()
        self.commit(packet_out(frame(), output(Port.IN_PORT), in_port=4))
        self.assertEqual(self.same_frames(), [(4, frame())])
        self.assertEqual(self.subject.traffic.detours, 0, "a flood leaked onto a link")

    def test_packet_out_to_the_table(self):
        self.add_flows("in_port=1,actions=flood", "priority=1,actions=output:3")
        for in_port, ports in (1, [2, 3, 4]), (2, [3]), (Port.CONTROLLER, [3]):
            with self.subTest(in_port=in_port):
                self.commit(packet_out(frame(), output(Port.TABLE), in_port=in_port))
                self.assertEqual(self.same_ports([]), ports)
        self.same_counters()

    def test_packet_out_follows_the_flow_mod_before_it(self):
        for port in 2, 3, 4:
            self.commit(flow_mod({}, command=Command.DELETE), flow_mod({}, apply(output(port))),
                        packet_out(frame(), output(Port.TABLE), in_port=1))
            self.assertEqual(self.same_ports([]), [port])

    def test_bad_packet_outs(self):
        for message in (packet_out(b"", output(2), buffer=7), packet_out(frame(), group(9)),
                        packet_out(frame(), output(2), in_port=Port.FLOOD)):
            self.assertEqual(len(self.same_errors(message)), 1)
        self.assertEqual(len(self.subject.client.attempt(packet_out(frame(), output(FIRST_LINK)))),
                         1)

    def test_groups(self):
        groups = ["type=all,bucket=output:2,bucket=set_field:02:00:00:00:00:09->eth_dst,output:3",
                  "type=indirect,bucket=push_vlan:0x8100,set_field:0x1014->vlan_vid,output:4",
                  "type=ff,bucket=watch_port:9,output:2,bucket=watch_port:3,output:3",
                  "type=select,bucket=weight:0,output:2,bucket=weight:1,output:4",
                  "type=all,bucket=group:2,bucket=in_port",
                  "type=indirect,bucket=flood"]
        frames = FRAMES[:2] + FRAMES[6:8]
        for number, text in enumerate(groups, 1):
            self.ofctl("add-group", f"group_id={number},{text}")
            self.check(f"actions=group:{number}", frames)
        self.alike(lambda side: sorted(re.findall("group_id.*", side.switch.ofctl("dump-groups"))))
        self.alike(lambda side: sorted(re.findall(r"(group_id=\d+).*?(packet_count.*)",
                                                  side.switch.ofctl("dump-group-stats"))))

        self.ofctl("mod-group", "group_id=6,type=all,bucket=output:4")
        self.assertEqual(self.same_ports(frames), [4] * 4)
        self.commit(packet_out(frame(), group(1)))
        self.assertEqual(self.same_ports([]), [2, 3])

    def test_a_select_group_uses_every_bucket(self):
        self.ofctl("add-group", "group_id=1,type=select,bucket=output:2,bucket=output:3")
        self.add_flows("actions=group:1")
        frames = [(1, frame(sport=port)) for port in range(20)]
        self.assertEqual(set(self.same_ports(frames)), {2, 3})


class InSoftware(Cached):
    options = CACHE_NONE

    def check_place(self, detours, frames):
        self.assertEqual(detours, len(frames))


class StackedTags(Bed):
    """Open vSwitch, as the hardware, can put a third tag on a frame only if it parses just one."""

    @classmethod
    def software_daemons(cls):
        cls.ovs.vsctl("set", "Open_vSwitch", ".", "other_config:vlan-limit=1")
        return [cls.enterClassContext(OpenVswitch())]

    def test_frames_that_arrive_with_several_tags(self):
        self.serve(*CACHE_NONE)
        frames = [(1, frame(vlans=tags)) for tags in ([10], [10, 20], [10, 20, 30])]
        for actions in "output:3", "pop_vlan,output:3", "set_field:0x1014->vlan_vid,flood":
            with self.subTest(actions):
                self.add_flows(f"dl_vlan=10,actions={actions}")
                self.assertEqual(self.detours(frames), len(frames))
        self.add_flows("dl_vlan=10,actions=controller")
        self.same_frames(frames)
        self.same_packet_ins(len(frames))
        self.same_counters()
