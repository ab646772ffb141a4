"""A malformed, slow or flooding peer costs bounded memory and only its own connection."""

import os
import random
import select
from contextlib import suppress
from pathlib import Path

from tests.proxy.bed import Bed, host_flows
from tools.testbed.frames import frame
from tools.testbed.messages import (HEADER, VERSION, Error, Message, Multipart, Port, Type, apply,
                                    decode_error, every_flow, flow_mod, multipart, output,
                                    packet_out, set_field)
from tools.testbed.waiting import dial

MIB = 1 << 20
MOST_GROWTH = 96 * MIB
TABLE_FULL = Error(5, 1)

# A sanitizer holds on to freed memory, which would pass for growth.
os.environ["ASAN_OPTIONS"] = os.environ.get("ASAN_OPTIONS", "") + ":quarantine_size_mb=4"


def read_to_end(stream):
    data = b""
    with suppress(ConnectionResetError):
        while part := stream.recv(1 << 16):
            data += part
    return data


class Peers(Bed):
    def setUp(self):
        super().setUp()
        self.serve()
        self.add_flows("priority=1,actions=output:2")
        self.memory = self.proxy.peak_memory()

    def check_others_are_served(self):
        self.commit(flow_mod({"in_port": 1}, apply(output(3))))
        self.assertEqual(self.same_ports([(1, frame()), (4, frame())]), [2, 3])
        self.assertLess(self.proxy.peak_memory() - self.memory, MOST_GROWTH)

    def flood(self, message, most):
        """Sends without reading, until `most` bytes or until the proxy stops taking them."""
        stream = self.enterContext(self.cached.connect()).stream
        stream.setblocking(False)
        data = memoryview(message.encode() * (MIB // len(message.encode())))
        sent = 0
        with suppress(ConnectionError):
            while sent < most:
                # Each answer to another client gives the proxy a turn to read.
                for _ in range(20):
                    if select.select([], [stream], [], 0)[1]:
                        break
                    self.subject.client.request(Message(Type.ECHO_REQUEST))
                else:
                    return
                sent += stream.send(data[sent % len(data):])

    def test_an_older_version_is_told_so(self):
        with dial(self.cached.socket) as stream:
            stream.sendall(HEADER.pack(1, Type.HELLO, HEADER.size, 1))
            answer = read_to_end(stream)
        error = answer[HEADER.unpack_from(answer)[2]:]
        self.assertEqual((error[1], decode_error(error[HEADER.size:])), (Type.ERROR, Error(0, 0)))
        self.check_others_are_served()

    def test_a_stream_that_cannot_be_framed_is_closed(self):
        hello = Message(Type.HELLO).encode()
        for length in 0, 7:
            with dial(self.cached.socket) as stream:
                stream.sendall(hello + HEADER.pack(VERSION, Type.FLOW_MOD, length, 2))
                self.assertEqual(read_to_end(stream)[1], Type.HELLO)
        self.check_others_are_served()

    def test_damaged_messages(self):
        match = {"in_port": 4, "eth_type": 0x0800, "ipv4_dst": (0x0A000000, 0xFF000000)}
        samples = [flow_mod(match, apply(set_field("ipv4_src", 1), output(2))),
                   packet_out(frame(), set_field("eth_dst", 1)),
                   multipart(Multipart.FLOW, every_flow())]
        if data := os.environ.get("WEIR_DATA"):
            recorded = sorted(Path(data, "openflow", "messages").glob("*request*"))
            samples += [Message(raw[1], raw[HEADER.size:]) for raw in map(Path.read_bytes, recorded)
                        if raw[1] == Type.MULTIPART_REQUEST and len(raw) < 200]
        chance = random.Random(1)
        errors = 0
        with self.cached.connect() as client:
            for _ in range(100):
                batch = []
                for sample in chance.choices(samples, k=10):
                    body = bytearray(sample.body)
                    body[chance.randrange(len(body))] = chance.choice((0, 1, 8, 0x80, 0xFF))
                    end = chance.choice((None, None, chance.randrange(len(body))))
                    batch.append(sample._replace(body=bytes(body[:end])))
                errors += len(client.attempt(*batch))
        self.assertGreater(errors, 200)
        self.add_flows("delete", "priority=1,actions=output:2")
        self.subject.traffic.exchange()
        self.check_others_are_served()

    def test_peers_that_stall_or_vanish(self):
        rule = flow_mod({"in_port": 4}, apply(output(1))).encode()
        for _ in range(50):
            self.enterContext(dial(self.cached.socket))
            self.enterContext(self.cached.connect()).stream.sendall(rule[:-1])
            with self.cached.connect() as client:
                client.send(multipart(Multipart.FLOW, every_flow()))
                client.send(Message(Type.BARRIER_REQUEST))
                client.stream.sendall(rule[:20])
        self.check_others_are_served()

    def test_a_message_that_arrives_byte_by_byte(self):
        rule = flow_mod({"in_port": 2}, apply(output(4)))
        self.reference.client.commit([rule])
        with self.cached.connect() as client:
            for byte in rule.encode():
                client.stream.sendall(bytes([byte]))
                self.subject.client.barrier()
            client.barrier()
        self.assertEqual(self.same_ports([(2, frame())]), [4])

    def test_a_flood_of_echoes_that_are_never_read(self):
        self.flood(Message(Type.ECHO_REQUEST, bytes(60000)), 3 * MOST_GROWTH)
        self.check_others_are_served()

    def test_a_flood_of_dumps_that_are_never_read(self):
        self.add_flows(*host_flows(500))
        self.flood(multipart(Multipart.FLOW, every_flow()), MIB)  # asks for 800 MB
        self.check_others_are_served()

    def test_a_flood_of_messages_for_the_switch(self):
        self.flood(packet_out(bytes(60000)), 2 * MOST_GROWTH)
        self.check_others_are_served()

    def test_a_flood_of_rules_meets_table_full(self):
        self.proxy.close()
        self.serve("--memory", "2")
        errors = []
        for start in range(0, 100_000, 1000):
            rules = (flow_mod({"eth_dst": n}, apply(output(2))) for n in range(start, start + 1000))
            if errors := self.subject.client.attempt(*rules):
                break
        self.assertEqual(set(errors), {TABLE_FULL})
        self.assertEqual(self.subject.client.totals()[2], 1 + start + 1000 - len(errors))
        self.add_flows("delete", "priority=1,actions=output:2")
        self.check_others_are_served()

    def test_a_client_that_never_reads_its_packet_ins(self):
        self.enterContext(self.cached.connect()).subscribe()
        large = packet_out(frame(payload=bytes(60000)), output(Port.CONTROLLER), in_port=1)
        for _ in range(2 * MOST_GROWTH // 60000 // 8):
            self.subject.client.commit([large] * 8)
            for _ in range(8):
                self.subject.client.expect(Type.PACKET_IN)
        self.check_others_are_served()
