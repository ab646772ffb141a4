"""Commands, flags, errors and timeouts of flow-mods, with the rules in either place."""

import struct

from tests.proxy.bed import DELETE_FLOWS, Bed
from tools.testbed.frames import frame
from tools.testbed.messages import (ALL_TABLES, Command, Error, Flag, Message, Multipart, Type,
                                    apply, every_flow, flow_mod, group, output, records, set_field)
from tools.testbed.proxy import CACHE_ALL, CACHE_NONE
from tools.testbed.switch import FIRST_LINK
from tools.testbed.waiting import wait_for

IP = {"eth_type": 0x0800}
NET = {**IP, "ipv4_dst": (0xC6336400, 0xFFFFFF00)}  # 198.51.100.0/24
WEB = {**NET, "ip_proto": 6, "tcp_dst": 80}
PROBES = [(1, frame()), (1, frame(dport=22)), (1, frame(dst="203.0.113.1"))]

IDLE, HARD, DELETED, GROUP_DELETED = range(4)
BAD_REQUEST, BAD_ACTION, BAD_INSTRUCTION, BAD_MATCH, FLOW_MOD_FAILED = range(1, 6)
METER_MOD_FAILED = 12


def to(port):
    return apply(output(port))


def raw_match(fields):
    return struct.pack("!HH", 1, 4 + len(fields)) + fields + bytes(-(4 + len(fields)) % 8)


class Cached(Bed):
    options = CACHE_ALL

    def setUp(self):
        super().setUp()
        self.serve(*self.options)

    def add_nested_rules(self, flags=0):
        self.commit(flow_mod(WEB, to(2), priority=30, cookie=0x11, flags=flags),
                    flow_mod(NET, to(3), priority=20, cookie=0x12, flags=flags),
                    flow_mod(IP, to(4), priority=10, cookie=0x21, flags=flags))
        self.assertEqual(self.same_ports(PROBES), [2, 3, 4])

    def check(self):
        self.same_frames(PROBES)
        self.same_counters()

    def test_adding_again_replaces(self):
        self.add_nested_rules(Flag.SEND_FLOW_REMOVED)
        for flags in 0, Flag.RESET_COUNTS:
            self.commit(flow_mod(NET, to(2), priority=20, cookie=7, hard_timeout=900, flags=flags))
            self.check()
        self.same_removals(0)

    def test_each_command_selects_the_same_rules(self):
        selections = [
            (NET, {}), (NET, {"priority": 20}), (WEB, {"priority": 20}), ({}, {}),
            ({}, {"cookie": 0x10, "cookie_mask": 0xF0}),
            (NET, {"priority": 20, "cookie": 0x13, "cookie_mask": 0xFF}),
            ({}, {"out_port": 3}), (NET, {"priority": 20, "out_port": 2}),
            (NET, {"priority": 20, "flags": Flag.RESET_COUNTS, "idle_timeout": 900, "cookie": 5}),
            ({"eth_type": 0x86DD}, {})]
        for command in set(Command) - {Command.ADD}:
            for match, options in selections:
                with self.subTest(command=command.name, match=match, **options):
                    self.commit(DELETE_FLOWS)
                    self.add_nested_rules()
                    self.commit(flow_mod(match, apply(set_field("eth_src", 9), output(2)),
                                         command=command, **options))
                    self.check()

    def test_a_match_is_the_same_however_it_is_spelled(self):
        self.commit(flow_mod({**IP, "ipv4_dst": 0xC6336401, "eth_src": (0, 0)}, to(2)),
                    flow_mod({**IP, "ipv4_dst": (0xC6336401, 0xFFFFFFFF)}, to(3)))
        self.assertEqual(len(self.same_flows()), 1)
        self.check()

    def test_the_lowest_and_highest_priorities(self):
        self.commit(flow_mod({}, to(2), priority=0), flow_mod(NET, to(3), priority=1),
                    flow_mod({**WEB, "tcp_src": 40000}, to(2), priority=0xFFFE),
                    flow_mod(WEB, to(4), priority=0xFFFF))
        self.assertEqual(self.same_ports(PROBES), [2, 3, 4])
        self.same_counters()

    def test_check_overlap(self):
        self.add_nested_rules()
        checked = {"flags": Flag.CHECK_OVERLAP, "priority": 20}
        self.assertEqual(self.same_errors(flow_mod({"in_port": 1}, to(2), **checked)),
                         [Error(FLOW_MOD_FAILED, 3)])
        self.commit(flow_mod({**IP, "ipv4_dst": 0xCB007101}, to(2), **checked))
        self.check()

    def test_a_batch_takes_effect_in_order(self):
        batch = []
        for port in (2, 3, 4) * 20:
            batch += [flow_mod(NET, command=Command.DELETE), flow_mod(NET, to(2)),
                      flow_mod(NET, to(port), command=Command.MODIFY_STRICT)]
        self.commit(*batch)
        self.assertEqual(self.same_ports(PROBES), [4, 4])
        self.same_counters()

    def test_standard_errors_change_nothing(self):
        self.add_nested_rules()
        good = flow_mod(WEB, to(4), priority=30)
        cases = {
            "command": flow_mod(WEB, command=9),
            "add to all tables": flow_mod(WEB, table=ALL_TABLES),
            "buffer": flow_mod(WEB, command=Command.MODIFY, cookie=1, cookie_mask=1 << 63 | 1,
                               buffer=7),
            "prerequisite": flow_mod({"tcp_dst": 80}),
            "value outside its mask": flow_mod({**IP, "ipv4_dst": (0x0A000001, 0xFF000000)}),
            "mask on an exact field": flow_mod({"eth_type": (0x0800, 0xFF00)}),
            "field twice": flow_mod(raw_match(b"\x80\x00\x0a\x02\x08\x00" * 2)),
            "unknown field": flow_mod(raw_match(b"\x80\x00\xf0\x02\x08\x00")),
            "match type": flow_mod(struct.pack("!HH4x", 7, 4)),
            "unknown instruction": flow_mod(WEB, struct.pack("!HH4x", 77, 8)),
            "unknown action": flow_mod(WEB, apply(struct.pack("!HH4x", 77, 8))),
            "output port": flow_mod(WEB, to(0xFFFFFF01), priority=30),
            "unknown group": flow_mod(WEB, apply(group(5)), priority=30),
            "rewrite without prerequisite": flow_mod({}, apply(set_field("tcp_dst", 1))),
            "cut short": good._replace(body=good.body[:20]),
        }
        for name, message in cases.items():
            with self.subTest(name):
                self.assertEqual(len(self.same_errors(message)), 1)
        self.check()

    def test_an_error_quotes_its_request(self):
        request = flow_mod({"tcp_dst": 80}, to(2))
        xid = self.subject.client.send(request)
        error = self.subject.client.expect(Type.ERROR)
        self.assertEqual((error.xid, error.body[4:68]),
                         (xid, request._replace(xid=xid).encode()[:64]))

    def test_what_one_table_cannot_do_is_refused(self):
        cases = {
            "second table": (flow_mod(WEB, to(2), table=1), {FLOW_MOD_FAILED, BAD_REQUEST}),
            "goto": (flow_mod(WEB, struct.pack("!HHB3x", 1, 8, 1)), {BAD_INSTRUCTION}),
            "meter": (flow_mod(WEB, struct.pack("!HHI", 6, 8, 1)),
                      {BAD_INSTRUCTION, METER_MOD_FAILED}),
            "output to a link": (flow_mod(WEB, to(FIRST_LINK)), {BAD_ACTION}),
        }
        for name, (message, types) in cases.items():
            with self.subTest(name):
                error, = self.subject.client.attempt(message)
                self.assertIn(error.type, types)
        self.assertEqual(self.same_flows(), [])

    def test_meter_commands(self):
        def meter_mod(command, meter):
            return Message(Type.METER_MOD, struct.pack("!HHI", command, 0, meter))

        self.commit(meter_mod(2, 7), meter_mod(2, 0xFFFFFFFF))
        for command, meter, code in (9, 7, 4), (2, 0, 2), (1, 7, 3), (0, 7, 10):
            error, = self.subject.client.attempt(meter_mod(command, meter))
            self.assertEqual((error.type, error.code), (METER_MOD_FAILED, code))
        self.assertEqual(len(self.same_errors(meter_mod(9, 7))), 1)

    def test_refused_flow_mods_are_logged_and_counted(self):
        bad = flow_mod({"tcp_dst": 80}, to(2))
        self.subject.client.attempt(*[bad] * 22, flow_mod(WEB, to(2)), Message(Type.GROUP_MOD, b""))
        self.assertEqual(self.proxy.status()["refused_flow_mods"], 22)
        self.assertIn("refused    22 flow-mods", self.proxy.report())
        self.assertEqual(self.proxy.log().count("OFPBMC_BAD_PREREQ"), 22)
        self.subject.client.attempt(*[bad] * 100)
        self.assertEqual(self.proxy.status()["refused_flow_mods"], 122)
        self.assertEqual(self.proxy.log().count("OFPBMC_BAD_PREREQ"), 50)

    def test_deleting_reports_the_final_counters(self):
        self.add_nested_rules(Flag.SEND_FLOW_REMOVED)
        self.commit(flow_mod({**WEB, "in_port": 3}, to(2)))  # this one leaves in silence
        self.same_frames(PROBES[:1] * 4)
        self.commit(flow_mod(NET, command=Command.DELETE))
        self.assertEqual([(event.cookie, event.reason, event.packets)
                          for event in self.same_removals(2)],
                         [(0x11, DELETED, 5), (0x12, DELETED, 1)])
        self.check()

    def test_deleting_a_group_deletes_its_rules(self):
        self.ofctl("add-group", "group_id=5,type=indirect,bucket=output:2")
        self.commit(flow_mod(WEB, apply(group(5)), flags=Flag.SEND_FLOW_REMOVED),
                    flow_mod(IP, to(3), priority=1))
        self.check()
        self.commit(Message(Type.GROUP_MOD, struct.pack("!HBxI", 2, 0, 5)))
        self.assertEqual(self.same_removals(1)[0].reason, GROUP_DELETED)
        self.assertEqual(self.same_ports(PROBES), [3, 3, 3])

    def test_timeouts(self):
        notify = Flag.SEND_FLOW_REMOVED
        self.commit(flow_mod({"eth_dst": 1}, to(2), cookie=1, idle_timeout=1, flags=notify),
                    flow_mod({"eth_dst": 2}, to(2), cookie=2, hard_timeout=1, flags=notify),
                    flow_mod({"eth_dst": 3}, to(2), cookie=3, hard_timeout=1),
                    flow_mod({"eth_dst": 4}, to(2), cookie=4, idle_timeout=2, flags=notify),
                    flow_mod({}, to(3), priority=0))

        # Traffic keeps the fourth rule well past its timeout.
        def has_outlived_its_timeout():
            self.assertEqual(self.same_ports([(1, frame(eth_dst=4))]), [2])
            flows = records(self.subject.client.multipart(Multipart.FLOW, every_flow()))
            return any(int.from_bytes(flow[4:8]) >= 3 for flow in flows)  # its age in seconds
        wait_for(has_outlived_its_timeout, "the rules to age")

        self.assertEqual([(event.cookie, event.reason) for event in self.same_removals(3)],
                         [(1, IDLE), (2, HARD), (4, IDLE)])
        self.assertEqual(self.same_ports([(1, frame(eth_dst=n)) for n in (1, 2, 3, 4)]), [3] * 4)
        self.same_counters()


class InSoftware(Cached):
    options = CACHE_NONE
