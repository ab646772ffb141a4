"""Just enough of OpenFlow 1.3, written apart from Weir's codec so that each checks the other."""

import struct
from enum import IntEnum, IntFlag
from typing import Iterator, Mapping, NamedTuple

VERSION = 4
HEADER = struct.Struct("!BBHI")
NO_BUFFER = ANY = 0xFFFFFFFF
ALL_TABLES = 0xFF
WHOLE_FRAME = 0xFFFF


class Type(IntEnum):
    HELLO = 0
    ERROR = 1
    ECHO_REQUEST = 2
    ECHO_REPLY = 3
    EXPERIMENTER = 4
    FEATURES_REQUEST = 5
    FEATURES_REPLY = 6
    GET_CONFIG_REQUEST = 7
    GET_CONFIG_REPLY = 8
    SET_CONFIG = 9
    PACKET_IN = 10
    FLOW_REMOVED = 11
    PORT_STATUS = 12
    PACKET_OUT = 13
    FLOW_MOD = 14
    GROUP_MOD = 15
    MULTIPART_REQUEST = 18
    MULTIPART_REPLY = 19
    BARRIER_REQUEST = 20
    BARRIER_REPLY = 21
    ROLE_REQUEST = 24
    ROLE_REPLY = 25
    SET_ASYNC = 28
    METER_MOD = 29


class Multipart(IntEnum):
    DESCRIPTION = 0
    FLOW = 1
    AGGREGATE = 2
    TABLE = 3
    PORT_STATS = 4
    TABLE_FEATURES = 12
    PORTS = 13


class Command(IntEnum):
    ADD = 0
    MODIFY = 1
    MODIFY_STRICT = 2
    DELETE = 3
    DELETE_STRICT = 4


class Flag(IntFlag):
    SEND_FLOW_REMOVED = 1
    CHECK_OVERLAP = 2
    RESET_COUNTS = 4


class Port(IntEnum):
    IN_PORT = 0xFFFFFFF8
    TABLE = 0xFFFFFFF9
    FLOOD = 0xFFFFFFFB
    ALL = 0xFFFFFFFC
    CONTROLLER = 0xFFFFFFFD
    LOCAL = 0xFFFFFFFE


# Each field's number and its width in bytes.
FIELDS = {"in_port": (0, 4), "eth_dst": (3, 6), "eth_src": (4, 6), "eth_type": (5, 2),
          "vlan_vid": (6, 2), "ip_proto": (10, 1), "ipv4_src": (11, 4), "ipv4_dst": (12, 4),
          "tcp_src": (13, 2), "tcp_dst": (14, 2)}

# A field's value, or its value and mask.
Match = Mapping[str, int | tuple[int, int]]


class Message(NamedTuple):
    type: int
    body: bytes = b""
    xid: int = 0

    def encode(self) -> bytes:
        return HEADER.pack(VERSION, self.type, HEADER.size + len(self.body), self.xid) + self.body


class Error(NamedTuple):
    type: int
    code: int


class PacketIn(NamedTuple):
    in_port: int
    reason: int
    table: int
    cookie: int
    total_length: int
    buffer: int
    data: bytes


class FlowRemoved(NamedTuple):
    cookie: int
    priority: int
    reason: int
    table: int
    idle_timeout: int
    hard_timeout: int
    packets: int
    octets: int
    match: frozenset[bytes]


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 8)


def _field(name: str, value: int | tuple[int, int]) -> bytes:
    number, width = FIELDS[name]
    parts = value if isinstance(value, tuple) else (value,)
    data = b"".join(part.to_bytes(width) for part in parts)
    return struct.pack("!HBB", 0x8000, number << 1 | (len(parts) - 1), len(data)) + data


def encode_match(match: Match) -> bytes:
    fields = b"".join(_field(name, value) for name, value in match.items())
    return _padded(struct.pack("!HH", 1, 4 + len(fields)) + fields)


def _split_match(data: bytes) -> tuple[frozenset[bytes], bytes]:
    """The encoded fields of the match that starts `data`, and what follows it."""
    end = int.from_bytes(data[2:4])
    fields, at = set(), 4
    while at < end:
        size = 4 + data[at + 3]
        fields.add(data[at:at + size])
        at += size
    return frozenset(fields), data[end + -end % 8:]


def output(port: int) -> bytes:
    return struct.pack("!HHIH6x", 0, 16, port, WHOLE_FRAME if port == Port.CONTROLLER else 0)


def group(number: int) -> bytes:
    return struct.pack("!HHI", 22, 8, number)


def set_field(name: str, value: int) -> bytes:
    field = _field(name, value)
    return _padded(struct.pack("!HH", 25, (len(field) + 11) // 8 * 8) + field)


def apply(*actions: bytes) -> bytes:
    return struct.pack("!HH4x", 4, 8 + sum(map(len, actions))) + b"".join(actions)


def flow_mod(match: Match | bytes, instructions: bytes = b"", *, command: int = Command.ADD,
             priority: int = 0x8000, cookie: int = 0, cookie_mask: int = 0, table: int = 0,
             idle_timeout: int = 0, hard_timeout: int = 0, buffer: int = NO_BUFFER,
             out_port: int = ANY, flags: int = 0) -> Message:
    fixed = struct.pack("!QQBBHHHIIIH2x", cookie, cookie_mask, table, command, idle_timeout,
                        hard_timeout, priority, buffer, out_port, ANY, flags)
    encoded = match if isinstance(match, bytes) else encode_match(match)
    return Message(Type.FLOW_MOD, fixed + encoded + instructions)


def packet_out(data: bytes, *actions: bytes, in_port: int = Port.CONTROLLER,
               buffer: int = NO_BUFFER) -> Message:
    joined = b"".join(actions)
    fixed = struct.pack("!IIH6x", buffer, in_port, len(joined))
    return Message(Type.PACKET_OUT, fixed + joined + data)


def multipart(kind: int, body: bytes = b"") -> Message:
    return Message(Type.MULTIPART_REQUEST, struct.pack("!H6x", kind) + body)


def every_flow() -> bytes:
    """The body of a flow or aggregate request that selects everything."""
    return struct.pack("!B3xII4xQQ", ALL_TABLES, ANY, ANY, 0, 0) + encode_match({})


def records(data: bytes) -> Iterator[bytes]:
    """Splits a list whose items start with their length."""
    at = 0
    while at < len(data):
        end = at + int.from_bytes(data[at:at + 2])
        if end == at:
            raise ValueError("a record of length 0")
        yield data[at:end]
        at = end


def decode_error(body: bytes) -> Error:
    return Error(*struct.unpack_from("!HH", body))


def decode_packet_in(body: bytes) -> PacketIn:
    buffer, total_length, reason, table, cookie = struct.unpack_from("!IHBBQ", body)
    fields, rest = _split_match(body[16:])
    in_port, = (int.from_bytes(field[4:]) for field in fields if field[:3] == b"\x80\0\0")
    return PacketIn(in_port, reason, table, cookie, total_length, buffer, rest[2:])


def decode_flow_removed(body: bytes) -> FlowRemoved:
    """Leaves out the duration, which no two switches share."""
    return FlowRemoved._make((*struct.unpack_from("!QHBB8xHHQQ", body), _split_match(body[40:])[0]))
