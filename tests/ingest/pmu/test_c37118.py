import gzip
import struct
from fractions import Fraction

import dpkt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.errors import FileError
from analytics.ingest.pmu.c37118 import reader
from analytics.ingest.pmu.c37118.framing import Damage, Framer
from analytics.ingest.pmu.options import PmuOptions
from analytics.ingest.pmu.rows import Note, Refusal, Rows
from tests.ingest.pmu.c37118_frames import SOC, Pmu

PMU = Pmu()
CONFIG = PMU.config()
FRAMES = [PMU.data(number) for number in range(40)]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("frames") / "stream.bin"

    def read_bytes(content, **options):
        path.write_bytes(content)
        return list(reader.read(path, PmuOptions(**options)))

    return read_bytes


def only(kind, items):
    return [item for item in items if isinstance(item, kind)]


def numbers(items):
    return [
        round((stamp / 1e9 - SOC) * 30) for rows in only(Rows, items) for stamp in rows.stamps_ns.tolist()
    ]


def values(rows):
    return {signal.name: float(row[0]) for signal, row in zip(rows.signals, rows.values, strict=True)}


@pytest.mark.parametrize(("version", "config"), [(1, 1), (1, 2), (2, 2), (2, 3)])
@pytest.mark.parametrize("polar", [True, False])
@pytest.mark.parametrize("floats", [True, False])
def test_every_encoding_gives_the_same_phasors(read, floats, polar, version, config):
    # In polar form 200 kV needs the unsigned half of 16 bits.
    pmu = Pmu(floats=floats, polar=polar, version=version, volts_per_bit=5 if polar else 8)
    (rows,) = read(pmu.config(config) + pmu.stream(35))
    expected = {"VA_mag": 200_000, "VA_ang": 28.648, "IA_mag": 400, "IA_ang": -114.592, "frequency": 59.98}
    assert values(rows) == pytest.approx(expected | {"rocof": 0.25, "stat": 0, "digital1": 5}, rel=1e-4)
    assert [(signal.quantity, signal.phase) for signal in rows.signals[:4:2]] == [
        ("voltage", "A"),
        ("current", "A"),
    ]
    assert (rows.pmu, rows.rate, numbers([rows])) == ("North", 30, list(range(35)))


def test_a_fragmented_third_configuration_is_put_together(read):
    body = Pmu(station="Umspannwerk Süd-Ost 2").third_body()
    pieces = zip((1, 2, 0xFFFF), (body[:20], body[20:90], body[90:]), strict=True)
    (rows,) = read(
        b"".join(PMU.frame(5, struct.pack(">H", index) + piece) for index, piece in pieces) + FRAMES[0]
    )
    assert rows.pmu == "Umspannwerk Süd-Ost 2"


def test_a_negative_rate_is_seconds_a_frame(read):
    slow = Pmu(rate=-5)
    assert read(slow.config() + slow.stream(3))[0].rate == Fraction(1, 5)


def test_absent_integers_are_missing_samples(read):
    pmu = Pmu(floats=False)
    (rows,) = read(pmu.config() + pmu.frame(0, b"\0\0" + b"\x80\0" * 6 + b"\0\0"))
    assert np.isnan(rows.values[:6]).all()


def test_a_new_configuration_applies_from_there_on(read):
    before, after = Pmu(floats=False), Pmu(floats=False, volts_per_bit=10)
    found = read(
        before.config() + before.stream(3) + after.config() + after.stream(3, 3) + CONFIG + FRAMES[6]
    )
    assert [values(rows)["VA_mag"] for rows in found] == [200_000] * 3
    assert numbers(found) == list(range(7))


def test_a_list_of_capabilities_does_not_replace_the_configuration(read):
    assert numbers(read(CONFIG + Pmu(floats=False).config(1) + b"".join(FRAMES))) == list(range(40))


def test_frames_before_the_first_configuration_are_kept(read):
    assert numbers(read(FRAMES[0][9:] + b"".join(FRAMES[1:5]) + CONFIG + FRAMES[5])) == [1, 2, 3, 4, 5]


def test_frames_with_no_configuration_need_one_from_another_file(read, tmp_path):
    with pytest.raises(FileError, match=r"no configuration frame.*--config"):
        read(b"".join(FRAMES))
    (tmp_path / "config.bin").write_bytes(CONFIG)
    assert len(numbers(read(gzip.compress(b"".join(FRAMES)), config=tmp_path / "config.bin"))) == 40


def test_two_streams_in_one_file_are_two_pmus(read):
    other = Pmu(id_code=8, station="South")
    found = read(CONFIG + other.config() + FRAMES[0] + other.data(0) + Pmu(id_code=9).data(0), name="site")
    assert [rows.pmu for rows in only(Rows, found)] == ["site_North", "site_South"]
    assert [refusal.reason for refusal in only(Refusal, found)] == [
        "no configuration frame describes this data frame"
    ]


damages = st.tuples(st.integers(0, len(FRAMES[0]) - 1), st.integers(0, 8), st.binary(max_size=12))


@given(st.dictionaries(st.integers(0, 39), damages, max_size=12))
def test_damaged_bytes_cost_only_the_damaged_frames(read, damage):
    frames = list(FRAMES)
    for number, (at, cut, inserted) in damage.items():
        frames[number] = frames[number][:at] + inserted + frames[number][at + cut :]
    found = read(CONFIG + b"".join(frames))
    intact = [number for number in range(40) if FRAMES[number] in b"".join(frames)]
    assert numbers(found) == intact
    kept_aside = sum(len(refusal.content) // 2 for refusal in only(Refusal, found))
    assert kept_aside + len(intact) * len(FRAMES[0]) == sum(map(len, frames))


@given(st.sampled_from([2, 3]), st.lists(st.tuples(st.integers(0, 400), st.integers(0, 255)), max_size=6))
def test_nonsense_under_a_correct_checksum_never_crashes(read, number, changes):
    body = bytearray(PMU.config(number)[14:-2])
    for at, byte in changes:
        body[at % 60 if at % 2 else at % len(body)] = byte
    found = read(CONFIG + FRAMES[0] + PMU.frame({2: 3, 3: 5}[number], bytes(body)) + FRAMES[1])
    assert numbers(found)[0] == 0


@given(st.integers(1, 200))
def test_frames_do_not_depend_on_how_the_stream_is_cut(size):
    stream, framer = b"\xaa\x01\xff\xff" + b"".join(FRAMES), Framer()
    found = [item for at in range(0, len(stream), size) for item in framer.feed(stream[at : at + size])]
    assert [*found, *framer.feed(b"", last=True)] == [Damage(b"\xaa\x01\xff\xff"), *FRAMES]


def capture(tmp_path, packets, writer=dpkt.pcap.Writer):
    with (tmp_path / "made.pcap").open("wb") as file:
        sink = writer(file, snaplen=65535)
        for packet in packets:
            sink.writepkt(bytes(dpkt.ethernet.Ethernet(data=packet)), ts=0)
    return (tmp_path / "made.pcap").read_bytes()


def tcp(sequence, payload, port=4712):
    return dpkt.ip.IP(
        p=6, data=dpkt.tcp.TCP(sport=port, dport=5000, seq=sequence % 2**32, flags=16, data=payload)
    )


@pytest.mark.parametrize("writer", [dpkt.pcap.Writer, dpkt.pcapng.Writer])
def test_tcp_segments_out_of_order_or_sent_twice_lose_nothing(read, tmp_path, writer):
    stream = CONFIG + b"".join(FRAMES)
    segments = [tcp(2**32 - 500 + at, stream[at : at + 100]) for at in range(0, len(stream), 100)]
    segments[6:9] = [segments[8], segments[6], segments[6], tcp(0, b"other \xaa traffic", 80), segments[7]]
    found = read(capture(tmp_path, segments, writer))
    assert (numbers(found), only(Refusal, found)) == (list(range(40)), [])


def test_a_lost_segment_costs_only_its_frames(read, tmp_path):
    size = len(FRAMES[0])
    stream, gap = CONFIG + b"".join(FRAMES), len(CONFIG) + 10 * size + 20
    found = read(capture(tmp_path, [tcp(0, stream[:gap]), tcp(gap + size, stream[gap + size :])]))
    assert numbers(found) == [*range(10), *range(12, 40)]


def test_a_datagram_in_ip_fragments_is_put_together(read, tmp_path):
    whole = bytes(dpkt.udp.UDP(sport=4713, dport=4713, ulen=len(CONFIG) + 8, data=CONFIG))
    packets = [
        dpkt.ip.IP(p=17, id=1, mf=1, data=whole[:200]),
        dpkt.ip.IP(p=17, id=1, offset=25, data=whole[200:]),
    ]
    data = dpkt.ip.IP(p=17, data=dpkt.udp.UDP(sport=4713, dport=4713, data=FRAMES[0]))
    assert numbers(read(capture(tmp_path, [*packets, data]))) == [0]


def test_a_capture_cut_short_keeps_its_whole_packets(read, tmp_path):
    content = capture(tmp_path, [tcp(0, CONFIG + FRAMES[0])])
    found = read(content + b"\1\2\3")
    assert numbers(found) == [0]
    assert "cut off" in only(Note, found)[0].text


def udp(host, payload, port=4713):
    datagram = dpkt.udp.UDP(sport=port, dport=5000, data=payload)
    return dpkt.ip.IP(p=17, src=bytes([10, 0, 0, host]), data=datagram)


def volts_by_pmu(items):
    return {rows.pmu: (round(values(rows)["VA_mag"]), len(rows)) for rows in only(Rows, items)}


@pytest.mark.parametrize(
    ("station", "host", "names"),
    [
        ("South", 2, ("North", "South")),
        ("South", 1, ("North", "South")),
        ("North", 2, ("North_10.0.0.1", "North_10.0.0.2")),
    ],
)
def test_streams_that_share_an_idcode_keep_their_own_configurations(read, tmp_path, station, host, names):
    first, second = Pmu(floats=False), Pmu(floats=False, volts_per_bit=2, station=station)
    packets = [udp(1, first.config()), udp(host, second.config(), 4714)]
    for number in range(3):
        packets += [udp(1, first.data(number)), udp(host, second.data(number, volts=60_000), 4714)]
    found = volts_by_pmu(read(capture(tmp_path, packets)))
    assert found == {names[0]: (200_000, 3), names[1]: (60_000, 3)}


def test_data_borrows_a_configuration_from_its_own_sender_only(read, tmp_path):
    packets = [udp(1, CONFIG, 4712), udp(1, FRAMES[0]), udp(2, FRAMES[1])]
    found = read(capture(tmp_path, packets))
    assert (numbers(found), len(only(Refusal, found))) == ([0], 1)
    (tmp_path / "config.bin").write_bytes(CONFIG)
    assert numbers(read(capture(tmp_path, packets[2:]), config=tmp_path / "config.bin")) == [1]


def pcapng_section(order, links, packets):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        size = struct.pack(order + "I", len(body) + 12)
        return struct.pack(order + "I", kind) + size + body + size

    blocks = [block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))]
    blocks += [block(1, struct.pack(order + "HHI", link, 0, 0)) for link in links]
    blocks += [block(6, struct.pack(order + "5I", at, 0, 0, len(raw), len(raw)) + raw) for at, raw in packets]
    return b"".join(blocks)


def test_each_interface_of_each_pcapng_section_has_its_own_link_type(read):
    ethernet = bytes(dpkt.ethernet.Ethernet(data=udp(1, CONFIG + FRAMES[0])))
    first = pcapng_section("<", [189, 1, 101], [(0, b"usb"), (1, ethernet), (2, bytes(udp(1, FRAMES[1])))])
    second = pcapng_section(">", [113], [(0, bytes(16) + bytes(udp(1, FRAMES[2])))])
    found = read(first + second)
    assert numbers(found) == [0, 1, 2]
    assert "link type 189" in only(Note, found)[0].text
    assert numbers(read(first + second[:-9])) == [0, 1]
    with pytest.raises(FileError, match="link type 189"):
        read(pcapng_section("<", [189], [(0, b"usb")]))


def test_a_third_configuration_scales_float_phasors_and_says_so(read):
    body = PMU.third_body().replace(struct.pack(">ff", 1, 0), struct.pack(">ff", 2, 0.5), 1)
    note, rows = read(PMU.frame(5, b"\0\0" + body) + FRAMES[0])
    assert (values(rows)["VA_mag"], values(rows)["VA_ang"]) == (400_000, 0)
    assert "float phasors" in note.text


def test_the_time_quality_is_kept_once_the_clock_is_not_locked(read):
    (rows,) = read(CONFIG + FRAMES[0] + PMU.frame(0, FRAMES[1][14:-2], SOC + 1, 0x27 << 24))
    assert (rows.signals[-1].name, rows.values[-1].tolist(), numbers([rows])) == (
        "time_quality",
        [0, 7],
        [0, 30],
    )
