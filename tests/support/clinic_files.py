"""The simulated ECG of `format_files` in the formats of clinics' carts and of laboratories."""

import base64
import json
import struct
from binascii import crc_hqx

import numpy as np
from exports import FS
from format_files import COUNTS, LEADS_UV, PERSON, START

NAMES = ("I", "II")
# A row has a prefix, the bits after it, whether it is a value, and that value or the next table.
SWITCHING_TABLES = (
    [("0", 0, 1, 0), ("10", 4, 1, 0), ("11", 0, 0, 2)],
    [("0", 16, 1, 0), ("1", 0, 0, 1)],
)


def list_numbers(values, mark=","):
    return mark.join(map(str, values))


def pack_bits(bits):
    return int(bits + "0" * (-len(bits) % 8), 2).to_bytes((len(bits) + 7) // 8)


def code_by_default(value):
    if abs(value) <= 8:
        return "1" * abs(value) + "0" + "01"[value < 0] * bool(value)
    if -128 <= value < 128:
        return f"1111111110{value % 2**8:08b}"
    return f"1111111111{value % 2**16:016b}"


def code_by_switching(value):
    if -8 <= value < 8:
        return f"10{value % 16:04b}" if value else "0"
    return f"110{value % 2**16:016b}1"


def write_scp(
    path, differences=2, coding="default", peaks=(), factor=1, firsts=(1, 1), means=False
):
    """`peaks` count from 1. At them a reference beat is taken off, and the full rate is kept."""

    def store(leads, nanovolts, step_us, bimodal):
        coded = []
        for lead in leads:
            values = [*lead[:differences].tolist(), *np.diff(lead, differences).tolist()]
            code = {"default": code_by_default, "switching": code_by_switching}.get(coding)
            plain = np.array(values, "<i2").tobytes()
            coded.append(pack_bits("".join(map(code, values))) if code else plain)
        head = struct.pack("<HHBB2H", nanovolts, step_us, differences, bimodal, *map(len, coded))
        return head + b"".join(coded)

    def thin_out(lead):
        kept, at = [], 0
        for start, stop in [*((peak - 21, peak + 20) for peak in peaks), (lead.size, lead.size)]:
            whole = at + (start - at) // factor * factor
            left = [lead[whole:start].mean()] if means and start > whole else lead[whole:start]
            kept += [lead[at:whole].reshape(-1, factor).mean(axis=1), left, lead[start:stop]]
            at = stop
        return np.concatenate(kept).round().astype(int)

    fields = {0: PERSON[1].encode() + b"\0", 2: PERSON[2].encode() + b"\0"}
    fields |= {25: struct.pack("<HBB", *START[:3]), 26: bytes(START[3:]), 255: b""}
    parts = {1: b"".join(struct.pack("<BH", tag, len(x)) + x for tag, x in fields.items())}
    if coding == "default":
        parts[2] = struct.pack("<H", 19999)
    elif coding == "switching":
        parts[2] = struct.pack("<H", 2)
        for table in SWITCHING_TABLES:
            parts[2] += struct.pack("<H", len(table)) + b"".join(
                struct.pack("<BBBhI", len(bits), len(bits) + more, mode, value, int(bits[::-1], 2))
                for bits, more, mode, value in table
            )
    rest = COUNTS.astype(int)
    parts[3] = bytes([2, 0x14 | bool(len(peaks))]) + b"".join(
        struct.pack("<IIB", first, first + rest.shape[1] - 1, at + 1)
        for at, first in enumerate(firsts)
    )
    if len(peaks):
        beat = rest[:, peaks[0] - 51 : peaks[0] + 49].copy()
        for peak in peaks:
            rest[:, peak - 41 : peak + 40] -= beat[:, 10:91]
        parts[4] = struct.pack("<3H", 100_000 // FS, 51, len(peaks))
        parts[4] += b"".join(struct.pack("<H3I", 0, at - 40, at, at + 40) for at in peaks)
        parts[4] += b"".join(struct.pack("<2I", at - 20, at + 20) for at in peaks)
        parts[5] = store(5 * beat, 1000, 10**6 // FS, 0)
    parts[6] = store(map(thin_out, rest), 5000, factor * 10**6 // FS, factor > 1)

    def seal(content):
        return struct.pack("<H", crc_hqx(content, 0xFFFF)) + content

    def wrap(number, body):
        body += bytes(len(body) % 2)
        mark = b"" if number else b"SCPECG"
        return seal(struct.pack("<HIBB6s", number, 16 + len(body), 20, 20, mark) + body)

    sections = {number: wrap(number, body) for number, body in parts.items()}
    pointers, at = struct.pack("<HII", 0, 136, 7), 143
    for number in range(1, 12):
        size = len(sections.get(number, b""))
        pointers, at = pointers + struct.pack("<HII", number, size, size and at), at + size
    content = wrap(0, pointers) + b"".join(sections.values())
    path.write_bytes(seal(struct.pack("<I", 6 + len(content)) + content))


def tag_mfer(tag, value):
    length = bytes([len(value)]) if len(value) < 128 else b"\x84" + len(value).to_bytes(4)
    return bytes([tag]) + length + value


def write_mfer(path, pause_s=0):
    """As a monitor does: in blocks of a second, with a slower pressure, and in two frames."""
    head = tag_mfer(0x40, b"MFR Monitoring".ljust(32)) + tag_mfer(0x81, PERSON[1].encode())
    head += tag_mfer(0x85, struct.pack(">H5B", *START)) + tag_mfer(8, b"\x14")
    head += tag_mfer(11, struct.pack(">BbH", 0, 0, FS)) + tag_mfer(
        0x67, tag_mfer(12, b"\0\xfa\x05")
    )
    head += tag_mfer(4, FS.to_bytes(2)) + tag_mfer(5, b"\3") + tag_mfer(18, b"\x80\0")
    pressure = tag_mfer(9, b"\0\x8f") + tag_mfer(12, b"\1\0\1") + tag_mfer(10, b"\3")
    pressure += tag_mfer(4, b"\x32") + tag_mfer(11, b"\1\xfd\x14")
    head += b"\x3f\0\3" + tag_mfer(9, b"\1") + b"\x3f\1\x80" + pressure + b"\0\0"
    head += b"\x3f\2\3" + tag_mfer(9, b"\2")
    one, two = COUNTS.astype(">i2").reshape(2, -1, FS)
    seconds = [a.tobytes() + bytes(range(50)) + b.tobytes() for a, b in zip(one, two, strict=True)]
    pointer = tag_mfer(7, ((5 + pause_s) * FS).to_bytes(4))
    frames = tag_mfer(30, b"".join(seconds[:5])) + pointer + tag_mfer(30, b"".join(seconds[5:]))
    path.write_bytes(head + frames + b"\x80")


def compress_xli(lead):
    """Second differences, split into high and low bytes, under LZW with codes of 10 bits."""
    steps = -np.diff(lead.astype(int), 2)
    words = np.array([*lead[:2], *(steps[1:] + 64), 64], ">i2").view("u1").reshape(-1, 2)
    known, codes, run = {bytes([n]): n for n in range(256)}, [], b""
    for byte in words.T.tobytes():
        if (longer := run + bytes([byte])) not in known:
            codes.append(known[run])
            if len(known) < 1023:
                known[longer] = len(known)
            longer = longer[-1:]
        run = longer
    packed = pack_bits("".join(f"{code:010b}" for code in (*codes, known[run], 1023)))
    return struct.pack("<ihh", len(packed), 1, steps[0]) + packed


def write_sierra(path, counts=COUNTS, names=NAMES, compressed=False):
    data = b"".join(map(compress_xli, counts)) if compressed else counts.astype("<i2").tobytes()
    path.write_text(
        '<?xml version="1.0" encoding="utf-16"?><restingecgdata xmlns="http://www3.medical.philips'
        f'.com"><dataacquisition date="2021-03-14" time="22:05:09"><signalcharacteristics>'
        f"<samplingrate>{FS}</samplingrate><signalresolution>5</signalresolution>"
        f"</signalcharacteristics></dataacquisition><patient><lastname>{PERSON[1]}</lastname>"
        f'</patient><waveforms><parsedwaveforms compressflag="{compressed}" compressmethod="XLI" '
        f'dataencoding="Base64" leadlabels="{" ".join(names)}" durationperchannel="'
        f'{1000 * counts.shape[1] // FS}">{base64.encodebytes(data).decode()}</parsedwaveforms>'
        "</waveforms></restingecgdata>",
        encoding="utf-16",
    )


def write_cardiosoft(path, disclosure=()):
    about = f'<SampleRate units="Hz">{FS}</SampleRate><Resolution units="uVperLsb">5</Resolution>'
    moment = zip(("Year", "Month", "Day", "Hour", "Minute", "Second"), START, strict=True)
    leads = "".join(
        f'<WaveformData lead="{name}">\n\t{list_numbers(lead)},</WaveformData>'
        for name, lead in zip(NAMES, COUNTS, strict=True)
    )
    path.write_text(
        f"<CardiologyXML><ObservationDateTime>{''.join(f'<{t}>{n}</{t}>' for t, n in moment)}"
        f"</ObservationDateTime><PatientInfo><PID>{PERSON[2]}</PID></PatientInfo><StripData>{about}"
        f"{leads}</StripData><FullDisclosure><NumberOfChannels>2</NumberOfChannels>{about}"
        f"<LeadOrder>I,II</LeadOrder><FullDisclosureData>{list_numbers(disclosure)}"
        "</FullDisclosureData></FullDisclosure></CardiologyXML>"
    )


def write_schiller(path):
    def waves(kind, counts):
        channels = "".join(
            f"<channel><name>{name}</name><datastype>COMMASEPARATE</datastype><data>"
            f"{list_numbers(lead)},</data></channel>"
            for name, lead in zip(NAMES, counts, strict=True)
        )
        return (
            f"<wavedata><type>{kind}</type><resolution><samplerate><value>{FS}</value><exponent>1"
            "</exponent></samplerate><yres><unitperbit>5</unitperbit><units>UV</units></yres>"
            f"</resolution>{channels}</wavedata>"
        )

    path.write_text(
        "<SchillerEDI><examdescript><startdatetime><time>220509</time><date>20210314</date>"
        f"</startdatetime></examdescript><patdata><id>{PERSON[2]}</id></patdata><eventdata><event>"
        f"{waves('ECG_AVERAGES', COUNTS[:, :FS])}{waves('ECG_RHYTHMS', COUNTS)}</event></eventdata>"
        "</SchillerEDI>"
    )


def write_mortara(path):
    channels = "".join(
        f'<CHANNEL NAME="{name}" BITS="16" FORMAT="SIGNED" UNITS_PER_MV="200" SAMPLE_FREQ="{FS}" '
        f'ENCODING="BASE64" DATA="{base64.b64encode(lead.tobytes()).decode()}"/>'
        for name, lead in zip(NAMES, COUNTS, strict=True)
    )
    path.write_text(
        f'<ECG ACQUISITION_TIME="20210314220509"><SUBJECT ID="{PERSON[2]}"/>{channels}</ECG>'
    )


def observe(parts, subject=PERSON[2], moment="2021-03-14T22:05:09+01:00"):
    """A FHIR observation from pairs of a lead's number and its counts."""
    scale = {"origin": {"value": -50, "code": "uV"}, "period": 1000 / FS, "factor": 5}
    components = [
        {
            "code": {"coding": [{"code": str(131328 + lead)}]},
            "valueSampledData": scale | {"dimensions": 1, "data": list_numbers(counts + 10, " ")},
        }
        for lead, counts in parts
    ]
    about = {"subject": {"reference": subject}, "effectiveDateTime": moment}
    return {"resourceType": "Observation", **about, "component": components}


def write_fhir(path):
    """Each lead in two components, as Apple's HealthKit is exported."""
    parts = [(at + 1, half) for at, lead in enumerate(COUNTS) for half in np.split(lead, 2)]
    path.write_text(json.dumps({"resourceType": "Bundle", "entry": [{"resource": observe(parts)}]}))


def write_xdf(path, streams=None):
    """A stream is its type, its channels' labels, its stated rate, its times and its rows."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    usual = "ECG", NAMES, FS, np.arange(COUNTS.shape[1]) / FS, LEADS_UV.T
    content = b"XDF:" + chunk(1, b"<info><datetime>2021-03-14T22:05:09+0100</datetime></info>")
    for number, (kind, labels, fs, times_s, rows) in enumerate(streams or [usual], start=1):
        channels = "".join(
            f"<channel><label>{label}</label><unit>{'microvolts' * bool(fs)}</unit></channel>"
            for label in labels
        )
        header = (
            f"<info><name>{PERSON[0]}</name><type>{kind}</type><channel_count>{len(labels)}"
            f"</channel_count><nominal_srate>{fs}</nominal_srate><channel_format>float32"
            f"</channel_format><desc><channels>{channels}</channels></desc></info>"
        )
        samples = np.zeros(len(rows), [("size", "u1"), ("at", "<f8"), ("x", "<f4", (len(labels),))])
        samples["size"], samples["at"], samples["x"] = 8, 5000 + times_s, rows
        content += chunk(2, struct.pack("<I", number) + header.encode())
        content += chunk(3, struct.pack("<IBI", number, 4, len(rows)) + samples.tobytes())
    path.write_bytes(content)


WRITERS = {
    "a.scp": write_scp,
    "a.mwf": write_mfer,
    "sierra.xml": write_sierra,
    "cardiosoft.xml": write_cardiosoft,
    "schiller.xml": write_schiller,
    "mortara.xml": write_mortara,
    "fhir.json": write_fhir,
    "a.xdf": write_xdf,
}
