"""The TCP and UDP payloads of a pcap or pcapng capture, each flow in the order it was sent."""

import heapq
import struct
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import dpkt

from analytics.errors import FileError
from analytics.ingest.pmu.rows import Note

MAGICS = tuple(map(bytes.fromhex, ("a1b2c3d4", "d4c3b2a1", "a1b23c4d", "4d3cb2a1", "0a0d0d0a")))
# Segments to hold while waiting for an earlier one, before it counts as lost.
MAX_EARLY_SEGMENTS = 256
_SEQUENCE_SPACE = 2**32
_ETHERNET = 1
# For other link types, the bytes before the IP header: loopback, raw IP and Linux "any" captures.
_LINK_HEADER_BYTES = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0, 113: 16, 276: 20}
# Kinds of pcapng block. Those that hold a packet have the layout of its interface and its captured length.
_SECTION, _INTERFACE, _SIMPLE_PACKET = 0x0A0D0D0A, 1, 3
_PACKET_HEADS = {2: "H10xI4x", 6: "I8xI4x"}


class Flow(NamedTuple):
    """One direction between two ports. Frames from a raw file have the empty flow."""

    sender: bytes = b""
    rest: tuple[object, ...] = ()


class _TcpFlow:
    """Puts one direction's segments in order, and drops what was sent twice."""

    def __init__(self, sequence: int) -> None:
        self._origin, self._position = sequence, 0
        self._early: list[tuple[int, bytes]] = []

    def add(self, sequence: int, payload: bytes) -> bytes:
        half = _SEQUENCE_SPACE // 2
        ahead = (sequence - self._origin - self._position + half) % _SEQUENCE_SPACE - half
        heapq.heappush(self._early, (self._position + ahead, payload))
        return self.drain(MAX_EARLY_SEGMENTS)

    def drain(self, keep: int = 0) -> bytes:
        ready = []
        while self._early and (self._early[0][0] <= self._position or len(self._early) > keep):
            start, payload = heapq.heappop(self._early)
            ready.append(payload[max(0, self._position - start) :])
            self._position = max(self._position, start + len(payload))
        return b"".join(ready)


def payloads(path: Path, file: IO[bytes]) -> Iterator[tuple[Flow, bytes] | Note]:
    flows: dict[Flow, _TcpFlow] = {}
    fragments: dict[Hashable, dict[int, Any]] = {}
    for packet in _ip_packets(path, file):
        if isinstance(packet, Note):
            yield packet
            continue
        segment = _defragmented(packet, fragments) if _is_fragment(packet) else packet.data
        if not isinstance(segment, dpkt.tcp.TCP | dpkt.udp.UDP):
            continue
        flow = Flow(packet.src, (segment.sport, packet.dst, segment.dport, type(segment)))
        if isinstance(segment, dpkt.udp.UDP):
            yield flow, bytes(segment.data)
        elif segment.flags & dpkt.tcp.TH_SYN:
            if flow in flows:
                yield flow, flows[flow].drain()
            flows[flow] = _TcpFlow(segment.seq + 1)
        elif segment.data:
            yield flow, flows.setdefault(flow, _TcpFlow(segment.seq)).add(segment.seq, bytes(segment.data))
    for key, unfinished in flows.items():
        yield key, unfinished.drain()


def _ip_packets(path: Path, file: IO[bytes]) -> Iterator[Any]:
    count, links = 0, set()
    try:
        for link, raw in _link_packets(file):
            count += 1
            links.add(link)
            if (packet := _ip_packet(raw, link)) is not None:
                yield packet
    except (ValueError, IndexError, dpkt.Error, struct.error, MemoryError):
        if not count:
            raise FileError(
                path, "the capture's start is damaged. Save it again as pcap or pcapng."
            ) from None
        yield Note(f"the capture is cut off or damaged after packet {count:,}")
    unknown = links - {_ETHERNET, *_LINK_HEADER_BYTES}
    for link in sorted(unknown):
        cause = f"link type {link} is not Ethernet or IP"
        if unknown == links:
            raise FileError(path, f"{cause}. Export the stream's raw bytes instead.")
        yield Note(f"{cause}, so its packets were passed over")


def _link_packets(file: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """Each packet with its link type. dpkt's pcapng reader would give all of them the first interface's."""
    is_pcapng = int.from_bytes(file.read(4)) == _SECTION
    file.seek(0)
    if not is_pcapng:
        reader = dpkt.pcap.Reader(file)
        yield from ((reader.datalink(), raw) for _, raw in reader)
        return
    order, links = "<", list[int]()
    while head := file.read(12):
        if int.from_bytes(head[:4]) == _SECTION:
            order, links = ">" if head[8] == 0x1A else "<", []
        kind, size = struct.unpack_from(order + "II", head)
        body = head[8:] + file.read(max(0, size - 12))
        if len(body) != size - 8 or body[-4:] != head[4:8]:
            raise ValueError("a block does not end with its length")
        if kind == _INTERFACE:
            links += struct.unpack_from(order + "H", body)
        elif kind == _SIMPLE_PACKET:
            yield links[0], body[4:-4]
        elif kind in _PACKET_HEADS:
            interface, length = struct.unpack_from(order + _PACKET_HEADS[kind], body)
            yield links[interface], body[20 : 20 + length]


def _ip_packet(raw: bytes, link: int) -> Any:
    try:
        if link == _ETHERNET:
            packet = dpkt.ethernet.Ethernet(raw).data
        else:
            raw = raw[_LINK_HEADER_BYTES[link] :]
            packet = dpkt.ip6.IP6(raw) if raw[0] >> 4 == 6 else dpkt.ip.IP(raw)
    except (dpkt.Error, struct.error, LookupError, AttributeError):
        return None
    return packet if isinstance(packet, dpkt.ip.IP | dpkt.ip6.IP6) else None


def _is_fragment(packet: Any) -> bool:
    return (
        isinstance(packet, dpkt.ip.IP)
        and packet.p == dpkt.ip.IP_PROTO_UDP
        and bool(packet.mf or packet.offset)
    )


def _defragmented(packet: Any, fragments: dict[Hashable, dict[int, Any]]) -> Any:
    """The datagram, once its last piece is in. A concentrator's frames often exceed one packet."""
    key = (packet.src, packet.dst, packet.id)
    pieces = fragments.setdefault(key, {})
    pieces[packet.offset * 8] = packet
    whole = b""
    while (piece := pieces.get(len(whole))) is not None and len(piece.data):
        whole += bytes(piece.data)
        if not piece.mf:
            del fragments[key]
            return dpkt.udp.UDP(whole) if len(whole) >= 8 else None
    if len(fragments) > MAX_EARLY_SEGMENTS:
        del fragments[next(iter(fragments))]
    return None
