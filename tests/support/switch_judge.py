"""Compares `weir trace` with the frames that a real Open vSwitch sends."""

import json
import struct
from ipaddress import ip_address

from tests.support.command import weir
from tools.testbed.frames import FramePort
from tools.testbed.waiting import wait_for

PAYLOAD = b"a frame to be judged"
END_TYPE = 0x88B5
NAMED_TYPES = {"ip": (0x0800, 0), "tcp": (0x0800, 6), "udp": (0x0800, 17), "ipv6": (0x86DD, 0),
               "tcp6": (0x86DD, 6), "udp6": (0x86DD, 17), "mpls": (0x8847, 0),
               "mplsm": (0x8848, 0)}


def _network_header(kind, data):
    if kind == 0x0800:
        fields = {"nw_src": data[12:16], "nw_dst": data[16:20], "nw_ttl": data[8],
                  "nw_proto": data[9], "ip_dscp": data[1] >> 2, "nw_ecn": data[1] & 3}
    else:
        traffic_class = int.from_bytes(data[:2]) >> 4 & 255
        fields = {"ipv6_src": data[8:24], "ipv6_dst": data[24:40], "nw_ttl": data[7],
                  "nw_proto": data[6], "ip_dscp": traffic_class >> 2, "nw_ecn": traffic_class & 3}
    size = 20 if kind == 0x0800 else 40
    fields["tp_src"], fields["tp_dst"] = struct.unpack_from("!HH", data, size)
    return fields


def header_of_frame(data):
    """The fields that are not zero, by Weir's names."""
    fields = {"dl_dst": data[:6], "dl_src": data[6:12]}
    kind, data = int.from_bytes(data[12:14]), data[14:]
    for suffix in ("", "1", "2"):
        if kind in (0x8100, 0x88A8):
            fields["vlan_tci" + suffix] = int.from_bytes(data[:2]) | 0x1000
            fields["vlan_tpid" + suffix] = kind if kind != 0x8100 else 0
            kind, data = int.from_bytes(data[2:4]), data[4:]
    fields["dl_type"] = kind
    if kind in (0x8847, 0x8848):
        for index in range(4):
            fields[f"mpls_lse{index}"] = entry = int.from_bytes(data[4 * index:4 * index + 4])
            if entry & 0x100:
                break
    else:
        fields |= _network_header(kind, data)
    numbers = {name: int.from_bytes(value) if isinstance(value, bytes) else value
               for name, value in fields.items()}
    return frozenset((name, value) for name, value in numbers.items() if value)


def header_of_text(text):
    fields = {}
    for item in text.split(","):
        name, _, value = item.partition("=")
        if not value:
            fields["dl_type"], fields["nw_proto"] = NAMED_TYPES[name]
        elif name in ("dl_src", "dl_dst"):
            fields[name] = int(value.replace(":", ""), 16)
        elif name in ("nw_src", "nw_dst", "ipv6_src", "ipv6_dst"):
            fields[name] = int(ip_address(value))
        elif name not in ("tcp_flags", "ip_frag", "pkt_mark", "tun_id"):
            fields[name] = int(value, 0)
    if "dl_vlan" in fields:
        fields["vlan_tci"] = 0x1000 | fields.pop("dl_vlan") | fields.pop("dl_vlan_pcp", 0) << 13
    fields["mpls_lse0"] = sum(fields.pop(f"mpls_{name}", 0) << shift for name, shift in
                              (("label", 12), ("tc", 9), ("bos", 8), ("ttl", 0)))
    return frozenset((name, value) for name, value in fields.items() if value)


def capture(frames):
    return struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1) + b"".join(
        struct.pack("<IIII", 0, 0, len(frame), len(frame)) + frame for frame in frames)


class Judge:
    """Has a cable in each port of a bridge, which must have the flow `end_flow`."""

    def __init__(self, wires):
        self.ports = {number: FramePort(wire) for number, wire in wires.items()}
        outputs = ",".join(f"output:{number}" for number in wires)
        self.end_flow = f"priority=65535,dl_type={END_TYPE:#x} actions={outputs},in_port"

    def close(self):
        for port in self.ports.values():
            port.close()

    def sent(self, in_port, frame):
        """The ports and headers of the frame's copies. A port queues only 100, so one at a time."""
        end = bytes(12) + END_TYPE.to_bytes(2) + bytes(50)
        self.ports[in_port].send(frame)
        self.ports[in_port].send(end)
        copies = set()
        waiting = set(self.ports)

        def all_arrived():
            for number, port in self.ports.items():
                for copy in port.receive():
                    if copy == end:
                        waiting.discard(number)
                    elif PAYLOAD in copy:
                        copies.add((str(number), header_of_frame(copy)))
            return not waiting

        wait_for(all_arrived, "the last frame")
        return copies

    def compare(self, test, in_port, frames, *arguments):
        """Every copy must be an outcome, and every sure outcome a copy. Returns the traces."""
        done = weir("trace", arguments[0], "-", "--json", "--in-port", in_port, *arguments[1:],
                    input=capture(frames))
        test.assertEqual(done.returncode, 0, done.stderr)
        test.assertFalse(done.stderr)
        traces = [json.loads(line) for line in done.stdout.splitlines()]
        cabled = set(map(str, self.ports))
        for trace, frame in zip(traces, frames, strict=True):
            if any("8 write_actions" in outcome.get("detail", "") for outcome in trace["outcomes"]):
                continue  # past a stated limit
            copies = self.sent(in_port, frame)
            outputs = {(outcome["port"], header_of_text(outcome["packet"])): outcome["always"]
                       for outcome in trace["outcomes"] if outcome["port"] in cabled}
            may_send_nothing = any(outcome["port"] not in cabled for outcome in trace["outcomes"])
            sure = {output for output, always in outputs.items() if always}
            if not sure <= copies <= outputs.keys() or not (copies or may_send_nothing):
                shown = weir("trace", arguments[0], "-", "--all", "--in-port", in_port,
                             *arguments[1:], input=capture([frame]))
                test.fail(f"{shown.stdout.decode()}"
                          f"\nonly the switch: {_show(copies - outputs.keys())}"
                          f"\nonly the trace: {_show(outputs.keys() - copies)}")
            test.assertFalse(trace["uncertain"], trace["unknowns"])
        return traces


def _show(copies):
    return [(port, ",".join(f"{name}={value:x}" for name, value in sorted(header)))
            for port, header in copies]
