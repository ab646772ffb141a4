"""Frames and capture files, built without Weir's own code."""

import socket
import struct

ETHERNET, NULL, RAW, LOOP, COOKED, COOKED_V2 = 1, 0, 101, 108, 113, 276
IPV4, ARP, IPV6, MPLS = 0x0800, 0x0806, 0x86DD, 0x8847
HOP, ICMP, TCP, UDP, ROUTING, FRAGMENT, AUTH, ICMPV6, DEST = 0, 1, 6, 17, 43, 44, 51, 58, 60
SOURCE_MAC = bytes.fromhex("02000000000a")


def ethernet(kind, payload, tags=()):
    """`tags` holds pairs of a type and a tag, the outermost first."""
    header = bytes.fromhex("02000000000b") + SOURCE_MAC
    for tag in tags:
        header += struct.pack("!HH", *tag)
    return header + struct.pack("!H", kind) + payload


def ipv4(protocol, payload, src="192.0.2.1", dst="198.51.100.2", options=b"", fragment=0, ttl=64,
         length=None):
    size = 20 + len(options)
    length = size + len(payload) if length is None else length
    header = struct.pack("!BBHHHBBH", 0x40 | size // 4, 0, length, 0, fragment, ttl, protocol, 0)
    return header + socket.inet_aton(src) + socket.inet_aton(dst) + options + payload


def ipv6(protocol, payload, src="2001:db8::1", dst="2001:db8::2"):
    addresses = b"".join(socket.inet_pton(socket.AF_INET6, address) for address in (src, dst))
    return struct.pack("!IHBB", 6 << 28, len(payload), protocol, 64) + addresses + payload


def extension(following, size=8):
    return bytes([following, size // 8 - 1]) + bytes(size - 2)


def authentication(following):
    return bytes([following, 4]) + bytes(22)


def fragment(following, offset, more):
    return struct.pack("!BBHI", following, 0, offset << 3 | more, 1)


def tcp(src, dst, flags=0x02):
    return struct.pack("!HHIIHHHH", src, dst, 0, 0, 5 << 12 | flags, 1000, 0, 0)


def udp(src, dst):
    return struct.pack("!HHHH", src, dst, 8, 0)


def arp(operation, sender, target):
    return struct.pack("!HHBBH6s4s6s4s", 1, IPV4, 6, 4, operation, SOURCE_MAC,
                       socket.inet_aton(sender), bytes(6), socket.inet_aton(target))


def pcap(frames, link=ETHERNET, order="<", magic=0xA1B2C3D4, snap=65535):
    """Each frame's time is its index, in seconds."""
    parts = [struct.pack(order + "IHHiIII", magic, 2, 4, 0, 0, snap, link)]
    for index, frame in enumerate(frames):
        kept = frame[:snap]
        parts += [struct.pack(order + "IIII", index, 0, len(kept), len(frame)), kept]
    return b"".join(parts)


def pcapng(frames, order="<"):
    """Statistics follow each frame, as blocks that a reader must pass over."""
    def block(kind, body):
        body += bytes(-len(body) % 4)
        size = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + size + body + size

    parts = [block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1)),
             block(1, struct.pack(order + "HHI", ETHERNET, 0, 65535))]
    for frame in frames:
        parts += [block(6, struct.pack(order + "5I", 0, 0, 0, len(frame), len(frame)) + frame),
                  block(5, bytes(12))]
    return b"".join(parts)
