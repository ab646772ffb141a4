"""Every state that the hardware passes through is right, and a refusal leaves no trace."""

import struct
from contextlib import closing

from tests.proxy.bed import CAPACITY, Bed, flow_lines, host, host_flows
from tests.proxy.policy import Policy, Rule
from tools.testbed.frames import frame
from tools.testbed.messages import (FIELDS, HEADER, Command, Error, Type, apply, flow_mod, output,
                                    set_field)
from tools.testbed.proxy import CACHE_ALL, ProxyError
from tools.testbed.relay import Relay

RULE, COVER = 0x5701, 0x5702  # the top of the cookie of an entry in the cache
FIELD_NAMES = {number: name for name, (number, _) in FIELDS.items()}


class Tap(Relay):
    """Keeps what the proxy sends."""

    def __init__(self, address, peer):
        self.sent = bytearray()
        super().__init__(address, peer)

    def _copy(self, near, far):
        tap = self

        class Tapped:
            fileno, recv = far.fileno, far.recv

            def sendall(self, data):
                tap.sent += data
                far.sendall(data)
        super()._copy(near, Tapped())

    def take(self):
        """The whole messages so far, each as its type and body."""
        while len(self.sent) >= HEADER.size:
            _, kind, length, _ = HEADER.unpack(self.sent[:HEADER.size])
            if len(self.sent) < length:
                return
            yield kind, bytes(self.sent[HEADER.size:length])
            del self.sent[:length]


def decode_match(data):
    match, at = {}, 4
    while at < int.from_bytes(data[2:4]):
        field, size = data[at + 2], data[at + 3]
        value = data[at + 4:at + 4 + size]
        halves = value[:size // 2], value[size // 2:]
        match[FIELD_NAMES[field >> 1]] = (
            tuple(map(int.from_bytes, halves)) if field & 1 else int.from_bytes(value))
        at += 4 + size
    return match


class Replay:
    """The cache as the proxy's messages build it, seen by each of some headers."""

    def __init__(self, headers):
        self.headers = list(headers)
        self.entries = {}
        self.swapped = 0
        self._unfenced = []

    def _apply(self, entries, body):
        cookie, table, command, priority = struct.unpack_from("!Q8xBB4xH", body)
        match = decode_match(body[40:])
        key = priority, frozenset(match.items())
        if table == 0 and command == Command.DELETE_STRICT:
            entries.pop(key, None)
        elif command == Command.ADD and cookie >> 48 in (RULE, COVER):
            entry = Rule(priority, match, b"")
            taken = {n for n, header in enumerate(self.headers) if entry.matches(header)}
            entries[key] = cookie >> 48, entry, taken

    def states(self, messages):
        """A switch may reorder what lies between two barriers, so each run also goes backwards."""
        for kind, body in messages:
            if kind == Type.FLOW_MOD:
                self._unfenced.append(body)
            elif kind == Type.BARRIER_REQUEST:
                for entries, order in (dict(self.entries), -1), (self.entries, 1):
                    for message in self._unfenced[::order]:
                        self._apply(entries, message)
                        yield entries
                self._unfenced = []
                self.swapped += any(role == RULE and (priority + 1, match) in self.entries
                                    for (priority, match), (role, _, _) in self.entries.items())


def hits(entries):
    """Each header's number and a cached rule that could take it, whichever way ties fall."""
    top = {}
    for role, entry, taken in sorted(entries.values(), key=lambda each: -each[1].priority):
        for number in taken:
            if top.setdefault(number, entry.priority) == entry.priority and role == RULE:
                yield number, entry


class Moves(Bed):
    def test_no_step_gives_a_packet_to_the_wrong_rule(self):
        tap = self.enterContext(closing(Tap(self.ovs.folder / "tap", self.cached.edge.socket)))
        self.serve(hardware=tap.target)
        policy = Policy(3, 2 * CAPACITY)
        self.commit(*policy.install())
        replay = Replay(policy.headers)
        room = CAPACITY - self.proxy.status()["own_entries"]
        checked = 0
        winners = [[policy.winner(header)] for header in replay.headers]
        for _ in range(25):
            changes = []
            for _ in range(3):
                changes.append(policy.change())
                for allowed, header in zip(winners, replay.headers):
                    allowed.append(policy.winner(header))
            self.commit(*changes)
            policy.drift()
            polls = self.proxy.status()["polls"]
            self.same_frames(policy.frames(policy.pick(24)))
            self.proxy.wait_for(lambda: self.proxy.status()["polls"] > polls + 1, "a plan")
            for entries in replay.states(tap.take()):
                self.assertLessEqual(len(entries), room)
                for number, entry in hits(entries):
                    self.assertIn(entry.match, [rule.match for rule in winners[number] if rule])
                    checked += 1
            winners = [allowed[-1:] for allowed in winners]
        self.same_counters()
        self.assertGreater(checked, 1000)
        self.assertGreater(replay.swapped, 0)

    def test_a_refused_change_is_undone_amid_others(self):
        self.serve(*CACHE_ALL)
        match = {"in_port": 1}
        self.commit(flow_mod(match, apply(output(2)), cookie=1))
        self.same_frames([(1, frame())])
        inconsistent = apply(set_field("tcp_dst", 1), output(3))
        errors = self.same_errors(
            flow_mod({"in_port": 2}, apply(output(4))),
            flow_mod(match, inconsistent, cookie=2),
            flow_mod(match, inconsistent, command=Command.MODIFY_STRICT),
            flow_mod({"in_port": 3}, inconsistent),
            flow_mod({"in_port": 3}, apply(output(1)), command=Command.MODIFY_STRICT))
        self.assertEqual(len(errors), 3)
        self.assertEqual(self.same_ports([(port, frame()) for port in (1, 2, 3)]), [2, 4])
        self.same_counters()

    def test_a_match_that_the_switches_refuse_costs_nothing_else(self):
        self.serve()
        arp_op_300 = bytes.fromhex("00010010 80000a020806 80002a02012c")
        self.assertEqual(self.same_errors(flow_mod(arp_op_300)), [Error(4, 7)])
        self.assertEqual(self.same_errors(flow_mod({"in_port": 0x12345})), [Error(4, 7)])
        self.assertEqual(self.same_errors(flow_mod({}, apply(output(0x12345)))), [Error(2, 4)])
        self.assertNotIn("down", self.proxy.log())

    def test_counts_survive_eviction_and_a_restart(self):
        self.serve()
        self.add_flows(*host_flows(2 * CAPACITY))
        for start in 0, 30, 60:
            self.heat([(1, frame(dst=host(n))) for n in range(start, start + 30)])
        self.assertGreater(self.proxy.status()["evictions"], 0)
        self.proxy.close()
        self.same_frames([(1, frame(dst=host(n))) for n in range(2 * CAPACITY)])
        self.serve()
        self.same_counters()

    def test_rules_stored_in_a_newer_format_are_left_alone(self):
        self.serve()
        self.add_flows(*host_flows(3))
        self.proxy.close()
        bridges = self.cached.links.values()
        for bridge in bridges:
            bridge.ofctl("mod-flows", "table=1,actions=note:00.02")
        before = [flow_lines(bridge) for bridge in bridges]
        with closing(self.cached.launch(CAPACITY)) as proxy:
            with self.assertRaisesRegex(ProxyError, "status 2(.|\n)*format 2"):
                proxy.wait_for(lambda: False, "the proxy to stop")
            proxy.kill()
        self.assertEqual([flow_lines(bridge) for bridge in bridges], before)
