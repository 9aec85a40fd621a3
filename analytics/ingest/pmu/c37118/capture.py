"""The TCP and UDP payloads of a pcap or pcapng capture, each flow in the order it was sent."""

import heapq
import struct
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import IO, Any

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


def payloads(path: Path, file: IO[bytes]) -> Iterator[tuple[Hashable, bytes] | Note]:
    """Yield (flow, bytes), where a flow is one direction between two ports."""
    flows: dict[Hashable, _TcpFlow] = {}
    fragments: dict[Hashable, dict[int, Any]] = {}
    for packet in _ip_packets(path, file):
        if isinstance(packet, Note):
            yield packet
            continue
        segment = _defragmented(packet, fragments) if _is_fragment(packet) else packet.data
        if not isinstance(segment, dpkt.tcp.TCP | dpkt.udp.UDP):
            continue
        flow = (packet.src, segment.sport, packet.dst, segment.dport, type(segment).__name__)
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
    try:
        reader = dpkt.pcap.UniversalReader(file)
    except (ValueError, dpkt.Error, struct.error):
        raise FileError(path, "the capture's header is damaged. Save it again as pcap or pcapng.") from None
    link = reader.datalink()
    if link != _ETHERNET and link not in _LINK_HEADER_BYTES:
        raise FileError(
            path, f"link type {link} is not Ethernet or IP. Export the stream's raw bytes instead."
        )
    count = 0
    try:
        for _, raw in reader:
            count += 1
            if (packet := _ip_packet(raw, link)) is not None:
                yield packet
    except (ValueError, dpkt.Error, struct.error, MemoryError):
        yield Note(f"the capture is cut off or damaged after packet {count:,}")


def _ip_packet(raw: bytes, link: int) -> Any:
    try:
        if link == _ETHERNET:
            packet = dpkt.ethernet.Ethernet(raw).data
        else:
            raw = raw[_LINK_HEADER_BYTES[link] :]
            packet = dpkt.ip6.IP6(raw) if raw[0] >> 4 == 6 else dpkt.ip.IP(raw)
    except (dpkt.Error, struct.error, IndexError, AttributeError):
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
