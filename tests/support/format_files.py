"""One simulated ECG in each format, laid out as its specification has it, with a patient's name."""

import base64
import gzip
import json
import struct

import numpy as np
from exports import FS
from signal_files import ECG, SECOND

LEADS_UV = np.round(np.array([ECG, SECOND])[:, : 12 * FS] * 200).astype("<i2") * 5
LEADS_MV = LEADS_UV / 1000
COUNTS = LEADS_UV // 5
PERSON = ("Zebulon", "Quaxley", "ID998877", "19470623")
START = (2021, 3, 14, 22, 5, 9)


def write_ishne(path):
    head = bytearray(522)
    head[:8] = b"ISHNE1.0"
    struct.pack_into("<4i", head, 10, 30, COUNTS.size, 522, 552)
    struct.pack_into("40s40s20s", head, 28, *(text.encode() for text in PERSON[:3]))
    struct.pack_into("<12h", head, 132, 23, 6, 1947, *START[2::-1], 1, 1, 2022, *START[3:])
    struct.pack_into("<13h", head, 156, 2, 5, 6, *[-9] * 10)
    struct.pack_into("<12h", head, 206, 5000, 5000, *[-9] * 10)
    struct.pack_into("<h", head, 272, FS)
    path.write_bytes(head + PERSON[1].encode().ljust(30) + COUNTS.T.tobytes())


def write_kardia(path):
    def block(name, data):
        content = name + struct.pack("<I", len(data)) + data
        return content + struct.pack("<I", sum(content))

    info = b"2021-03-14T22:05:09.000+10:00".ljust(32, b"\0") + PERSON[2].encode().ljust(232, b"\0")
    blocks = [(b"info", info), (b"fmt ", struct.pack("<BHHBH", 1, FS, 5000, 14, 0))]
    blocks += [
        (b"avg ", bytes(900)),
        (b"ecg ", COUNTS[0].tobytes()),
        (b"ecg2", COUNTS[1].tobytes()),
    ]
    path.write_bytes(b"ALIVE\0\0\0\4\0\0\0" + b"".join(block(*one) for one in blocks))


def write_dicom(path):
    from pydicom import Dataset, FileMetaDataset, uid

    def item(**elements):
        data = Dataset()
        data.update(elements)
        return data

    def group(counts, label):
        channels = [
            item(
                ChannelSourceSequence=[item(CodeValue=f"5.6.3-9-{code}", CodeMeaning="Ableitung")],
                ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
                **{"ChannelSensitivity": 2.5, "ChannelSensitivityCorrectionFactor": 2},
                ChannelBaseline=-50,
            )
            for code in (1, 2)
        ]
        return item(
            **{"NumberOfWaveformChannels": 2, "NumberOfWaveformSamples": counts.shape[1]},
            **{"SamplingFrequency": FS, "MultiplexGroupLabel": label, "WaveformBitsAllocated": 16},
            **{"ChannelDefinitionSequence": channels, "WaveformSampleInterpretation": "SS"},
            WaveformData=(counts + 10).T.tobytes(),
        )

    data = item(
        **{"SOPClassUID": uid.GeneralECGWaveformStorage, "SOPInstanceUID": "1.2.3"},
        **{"PatientName": "^".join(PERSON[:2]), "PatientID": PERSON[2], "Modality": "ECG"},
        **{"PatientBirthDate": PERSON[3], "AcquisitionDateTime": "20210314220509"},
        WaveformSequence=[group(COUNTS[:, :FS], "MEDIAN BEAT"), group(COUNTS, "RHYTHM")],
    )
    data.file_meta = FileMetaDataset()
    data.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    data.save_as(path, enforce_file_format=True)


def write_aecg(path):
    def sequences(counts):
        leads = "".join(
            f'<component><sequence><code code="MDC_ECG_LEAD_{name}"/><value>'
            '<origin value="-0.05" unit="mV"/><scale value="5" unit="uV"/>'
            f"<digits>\n{' '.join(map(str, lead + 10))}\n</digits></value></sequence></component>"
            for name, lead in zip(("I", "II"), counts, strict=True)
        )
        return (
            '<component><sequenceSet><component><sequence><code code="TIME_ABSOLUTE"/><value>'
            f'<head value="20210314220509.000"/><increment value="{1000 / FS}" unit="ms"/></value>'
            f"</sequence></component>{leads}</sequenceSet></component>"
        )

    path.write_text(
        f'<?xml version="1.0" encoding="UTF-16"?><AnnotatedECG xmlns="urn:hl7-org:v3"><name>'
        f'{PERSON[1]}</name><birthTime value="{PERSON[3]}"/><component><series><derivation>'
        f"<derivedSeries>{sequences(COUNTS[:, :FS])}</derivedSeries></derivation>"
        f"{sequences(COUNTS)}</series></component></AnnotatedECG>",
        encoding="utf-16",
    )


def write_muse(path):
    def waveform(kind, counts):
        leads = "".join(
            "<LeadData><LeadAmplitudeUnitsPerBit>5,0</LeadAmplitudeUnitsPerBit><LeadAmplitudeUnits>"
            f"MICROVOLTS</LeadAmplitudeUnits><LeadID>{name}</LeadID><WaveFormData>\n"
            f"{base64.encodebytes(lead.tobytes()).decode()}</WaveFormData></LeadData>"
            for name, lead in zip(("I", "II"), counts, strict=True)
        )
        return (
            f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>{FS // 10}</SampleBase>"
            f"<SampleExponent>1</SampleExponent>{leads}</Waveform>"
        )

    path.write_text(
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n'
        f"<RestingECG><PatientDemographics><PatientID>{PERSON[2]}</PatientID><PatientLastName>"
        f"{PERSON[1]}é</PatientLastName></PatientDemographics><TestDemographics><AcquisitionTime>"
        "22:05:09</AcquisitionTime><AcquisitionDate>03-14-2021</AcquisitionDate></TestDemographics>"
        f"{waveform('Median', COUNTS[:, :FS])}{waveform('Rhythm', COUNTS)}</RestingECG>",
        encoding="latin-1",
    )


def write_biopac(path):
    """Version 3.0, after Biopac's application note 156."""
    graph = bytearray(2000)
    struct.pack_into("<hiihhhd", graph, 0, 0, 35, len(graph), 3, 0, 0, 1000 / FS)
    channels = bytearray(3 * 300)
    for at, name in enumerate([b"ECG I", b"ECG II", b"RESP"]):
        struct.pack_into("<ih40s", channels, 300 * at, 300, at, name)
        struct.pack_into("<20siddh", channels, 300 * at + 68, b"mV", COUNTS.shape[1], 0.005, 0, at)
    types = struct.pack("<2h", 4, 0) + struct.pack("<2h", 2, 2) * 3
    path.write_bytes(graph + channels + types + COUNTS[[0, 1, 0]].T.tobytes() + bytes(8))


def write_physio(path):
    rows = "".join(f"{one}\tn/a\t{two}\t0\n" for one, two in LEADS_UV.T).encode()
    path.write_bytes(gzip.compress(rows) if path.suffix == ".gz" else rows)
    about = {"SamplingFrequency": FS, "Columns": ["ecg1", "respiratory", "ecg2", "trigger"]}
    about |= {"ecg1": {"Units": "uV"}, "ecg2": {"Units": "uV"}}
    path.with_name(path.name.split(".")[0] + ".json").write_text(json.dumps(about))


def write_npz(path):
    np.savez_compressed(path, ecg=LEADS_MV.T, fs=FS, rpeaks=np.arange(12) * FS, name=PERSON[1])


def write_matlab(path):
    from scipy.io import savemat

    study = {"data": LEADS_MV, "labels": np.array(["I", "II"], object), "srate": float(FS)}
    savemat(path, {"study": study, "patient": {"name": PERSON[1], "age": 74}}, do_compression=True)


def write_hdf5(path):
    import h5py

    with h5py.File(path, "w") as root:
        root.attrs["start_time"] = "2021-03-14T22:05:09"
        group = root.create_group(PERSON[2])
        group.attrs["sampling_rate"] = FS
        group["signals"], group["lead_names"] = LEADS_UV.T, ["I", "II"]
        group["signals"].attrs["units"] = "uV"


def write_parquet(path):
    import pyarrow as pa
    import pyarrow.parquet as pq

    steps = np.arange(COUNTS.shape[1]) * np.timedelta64(1000 // FS, "ms")
    columns = {"time": np.datetime64("2021-03-14T22:05:09") + steps}
    columns |= {"patient": [PERSON[1]] * len(steps), "I (uV)": LEADS_UV[0], "II (uV)": LEADS_UV[1]}
    pq.write_table(pa.table(columns), path)


def write_xlsx(path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Age", 74])
    sheet = book.create_sheet(PERSON[1])
    for row in (["Name", PERSON[0]], ["Sample rate", f"{FS} Hz"], [], ["I (uV)", "II (uV)"]):
        sheet.append(row)
    for row in LEADS_UV.T.tolist():
        sheet.append(row)
    book.save(path)


def write_fit(path, rr_ms, pause_after=None):
    """A record message for each interval, and the local time, two hours ahead, at the end."""
    from fitdecode.utils import compute_crc

    def define(local, message, *fields):
        return struct.pack("<BBBHB", 0x40 | local, 0, 0, message, len(fields)) + b"".join(fields)

    stamp = bytes([253, 4, 0x86])
    body = define(0, 20, stamp) + define(1, 78, bytes([0, 4, 0x84]))
    body += define(2, 34, stamp, bytes([5, 4, 0x86]))
    start_s = 984_686_709  # 20:05:09 UTC on 14 March 2021
    now_s = float(start_s)
    for at, interval in enumerate(rr_ms):
        body += struct.pack("<BIB2H", 0, round(now_s), 1, interval, 0xFFFF)
        now_s += interval / 1000 + 600 * (at == pause_after)
    body += struct.pack("<B2I", 2, start_s, start_s + 7200)
    content = struct.pack("<BBHI4s", 12, 16, 2000, len(body), b".FIT") + body
    path.write_bytes(content + struct.pack("<H", compute_crc(content)))


WRITERS = {
    "a.ecg": write_ishne,
    "a.atc": write_kardia,
    "a.dcm": write_dicom,
    "aecg.xml": write_aecg,
    "muse.xml": write_muse,
    "a.acq": write_biopac,
    "sub-1_physio.tsv": write_physio,
    "a.npz": write_npz,
    "a.mat": write_matlab,
    "a.h5": write_hdf5,
    "a.parquet": write_parquet,
    "a.xlsx": write_xlsx,
}
