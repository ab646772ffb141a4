"""Unmodified tools and controllers take the proxy for one switch."""

import struct
import unittest

from tests.proxy.bed import CAPACITY, Bed, flow_lines, host, host_flows
from tools.testbed.client import Refused
from tools.testbed.frames import BROADCAST, frame
from tools.testbed.messages import (Error, Message, Multipart, Type, apply, flow_mod, multipart,
                                    output, records)
from tools.testbed.ovs import missing, stop
from tools.testbed.switch import DATAPATH_ID, FIRST_LINK, PORTS
from tools.testbed.traffic import Traffic
from tools.testbed.waiting import is_listening, wait_for

ADDED, DELETED, MODIFIED = range(3)
NO_FORWARD = 1 << 5
MASTER = 2
NEW_PORT = 60000  # more than a VLAN id can hold


def port_numbers(side):
    ports = side.client.multipart(Multipart.PORTS)
    return sorted(number for number, in struct.iter_unpack("!I60x", ports))


def decode_port_status(body):
    """The reason, number and configuration."""
    return struct.unpack_from("!B7xI28xI", body)


class Clients(Bed):
    def setUp(self):
        super().setUp()
        self.serve()

    def test_ofctl_adds_dumps_and_deletes_more_flows_than_fit(self):
        count = 10 * CAPACITY
        self.add_flows(*host_flows(count))
        self.assertEqual(len(self.same_frames([(1, frame(dst=host(n))) for n in range(count)])),
                         count)
        self.assertEqual(len(self.same_flows()), count)
        self.assertEqual(len(self.same_flows("ip,nw_dst=10.0.0.0/28")), 16)
        self.assertEqual(len(self.same_flows("out_port=3")), len(range(1, count, 3)))
        self.assertEqual(len(self.same_flows("cookie=1/1")), count // 2)
        self.alike(lambda side: side.switch.ofctl("dump-aggregate", "ip,nw_dst=10.0.1.0/24"))

        self.ofctl("del-flows", "ip,nw_dst=10.0.0.0/24")
        self.assertEqual(len(self.same_flows()), count - 256)
        self.ofctl("del-flows")
        self.assertEqual(self.same_flows(), [])
        self.assertEqual(self.same_frames([(1, frame(dst=host(count - 1)))]), [])

    def test_ofctl_replaces_flows(self):
        self.add_flows(*host_flows(60))
        wanted = "\n".join(host_flows(90)[30:])
        for switch in self.plain, self.cached:
            switch.ofctl("replace-flows", "-", text=wanted)
        self.assertEqual(len(self.same_flows()), 60)

    def test_a_dump_longer_than_one_message(self):
        self.commit(*(flow_mod({"eth_dst": n}, apply(output(2))) for n in range(3000)))
        self.assertEqual(len(self.same_flows()), 3000)

    def test_features_are_those_of_the_hardware_with_one_table(self):
        features = self.subject.client.request(Message(Type.FEATURES_REQUEST))
        self.assertEqual(struct.unpack_from("!QIB", features), (DATAPATH_ID, 0, 1))
        self.assertIn("n_tables:1,", self.cached.ofctl("show"))
        self.assertIn("Manufacturer:", self.cached.ofctl("dump-desc"))

        table, = records(self.subject.client.multipart(Multipart.TABLE_FEATURES))
        self.assertGreaterEqual(int.from_bytes(table[60:64]), 100_000)  # its most entries
        described = self.cached.ofctl("dump-table-features")
        self.assertRegex(described, r"apply_actions")
        self.assertNotRegex(described, r"goto_table|\*\*\*")

    def test_table_statistics(self):
        def counts(side):
            return struct.unpack_from("!B3xIQQ", side.client.multipart(Multipart.TABLE))
        self.add_flows(*host_flows(2 * CAPACITY))
        before = counts(self.reference), counts(self.subject)
        self.same_frames([(1, frame(dst=host(n))) for n in range(2 * CAPACITY + 7)])
        for side, (_, _, lookups, matches) in zip((self.reference, self.subject), before):
            self.assertEqual(counts(side), (0, 2 * CAPACITY, lookups + 2 * CAPACITY + 7,
                                            matches + 2 * CAPACITY))

    def test_links_are_hidden(self):
        self.assertEqual(self.alike(port_numbers)[:-1], list(PORTS))
        self.alike(lambda side: sorted(side.client.port_counts()))
        self.assertNotRegex(self.cached.ofctl("show"), f"hw-{FIRST_LINK}")

    def test_port_status(self):
        def announced(reason, config):
            """Waits until each switch has said so of the new port."""
            for side in self.reference, self.subject:
                while decode_port_status(side.client.expect(Type.PORT_STATUS).body) != (
                        reason, NEW_PORT, config):
                    pass

        for switch in self.plain, self.cached:
            switch.edge.add_port(NEW_PORT)
        announced(ADDED, 0)
        self.assertIn(NEW_PORT, self.alike(port_numbers))

        self.add_flows(f"in_port={NEW_PORT},actions=output:2")
        self.ovs.run("ovs-appctl", "netdev-dummy/receive", f"hw-{NEW_PORT}", frame().hex())
        self.expect_frames([(2, frame())], [])

        self.ofctl("mod-port", str(NEW_PORT), "no-forward")
        announced(MODIFIED, NO_FORWARD)
        for switch in self.plain, self.cached:
            switch.edge.delete_port(NEW_PORT)
        announced(DELETED, NO_FORWARD)
        self.assertNotIn(NEW_PORT, self.alike(port_numbers))

    def test_a_change_to_a_link_is_not_announced(self):
        for port in FIRST_LINK, 4:
            for setting in "no-packet-in", "packet-in":
                self.cached.edge.ofctl("mod-port", str(port), setting)
        first = self.subject.client.expect(Type.PORT_STATUS)
        self.assertEqual(decode_port_status(first.body)[1], 4)

    def test_echo_and_configuration(self):
        for body in b"", b"hello", bytes(60000):
            self.assertEqual(self.subject.client.request(Message(Type.ECHO_REQUEST, body)), body)
        self.commit(Message(Type.SET_CONFIG, struct.pack("!HH", 0, 200)))
        self.alike(lambda side: side.client.request(Message(Type.GET_CONFIG_REQUEST)))

    def test_requests_that_it_does_not_know_get_an_error(self):
        self.assertEqual(self.same_errors(Message(99)), [Error(1, 1)])
        self.assertEqual(self.same_errors(multipart(99)), [Error(1, 2)])
        self.assertEqual(self.same_errors(Message(Type.EXPERIMENTER, b"\0\0\x12\x34\0\0\0\0")),
                         [Error(1, 3)])
        with self.assertRaises(Refused):
            self.subject.client.request(Message(Type.BARRIER_REPLY))

    def test_roles(self):
        def claim(client, role, generation):
            body = struct.pack("!I4xQ", role, generation)
            return client.attempt(Message(Type.ROLE_REQUEST, body))

        def story(side):
            with side.switch.connect() as first, side.switch.connect() as second:
                return [claim(first, MASTER, 5), claim(second, MASTER, 4), claim(second, MASTER, 6),
                        first.attempt(flow_mod({})), second.attempt(flow_mod({})), first.totals()]
        self.assertEqual(self.alike(story),
                         [[], [Error(11, 0)], [], [Error(1, 10)], [], (0, 0, 1)])

    def test_several_clients_at_once(self):
        clients = [self.enterContext(self.cached.connect()) for _ in range(5)]
        # All use the same transaction ids, and none may get another's answer.
        for number, client in enumerate(clients):
            client.subscribe()
            client.send(flow_mod({"eth_dst": number}, apply(output(2))))
            client.send(Message(Type.ECHO_REQUEST, bytes([number])))
        clients[2].send(flow_mod({"tcp_dst": 80}))  # lacks its prerequisites
        for number, client in enumerate(clients):
            self.assertEqual(client.expect(Type.ECHO_REPLY).body, bytes([number]))
            self.assertEqual(len(client.attempt()), number == 2)
        self.assertEqual(clients[0].totals(), (0, 0, 5))

        self.cached.add_flows(["priority=0,actions=controller"])
        self.subject.traffic.exchange([(1, frame(eth_dst=99))])
        for client in clients:
            self.assertTrue(client.expect(Type.PACKET_IN).body.endswith(frame(eth_dst=99)))


@unittest.skipIf(missing("ovs-testcontroller"), missing("ovs-testcontroller"))
class LearningSwitch(Bed):
    def test_hosts_find_each_other_beyond_the_capacity(self):
        address = self.ovs.folder / "controller"
        controller = self.ovs.spawn("ovs-testcontroller", "-O", "OpenFlow13",
                                    "--max-idle=permanent", f"punix:{address}")
        self.addCleanup(stop, controller)
        wait_for(lambda: is_listening(address), "the controller")
        self.ovs.vsctl("set-controller", self.plain.edge.name, f"unix:{address}")
        self.serve("--controller", f"unix:{address}")
        self.connections.close()

        # Twelve hosts, three to a port, and a rule for each pair that does not share one.
        hosts = [(PORTS[n % 4], 0x020000000100 + n) for n in range(12)]
        greetings = [(port, frame(eth_src=mac, eth_dst=BROADCAST)) for port, mac in hosts]
        talks = [((port, frame(eth_src=mac, eth_dst=peer)), far)
                 for port, mac in hosts for far, peer in hosts if far != port]

        def converse(switch):
            wait_for(lambda: flow_lines(switch), "the controller's table-miss rule")
            with Traffic(switch) as traffic:
                def deliver(frames, count):
                    out = traffic.exchange(frames)
                    wait_for(lambda: out.extend(traffic.exchange()) or len(out) >= count, "frames")
                    return sorted(out)
                flooded = deliver(greetings, 3 * len(greetings))
                for _ in range(2):  # first by way of the controller, then by its rules
                    for at in range(0, len(talks), 18):
                        some = talks[at:at + 18]
                        self.assertEqual(deliver([sent for sent, _ in some], len(some)),
                                         sorted((far, data) for (_, data), far in some))
            return flooded, flow_lines(switch)

        flooded, flows = converse(self.plain)
        self.assertGreater(len(flows), 2 * CAPACITY)
        self.assertEqual(converse(self.cached), (flooded, flows))
