"""Small files in the formats that other programs write, made from their specifications."""

import json
import struct
from binascii import crc_hqx

import numpy as np
import openpyxl
import xlwt

FS = 250
COUNTS = np.rint(400 * np.sin(np.arange(1000) / 9) ** 9 + np.arange(1000) % 7).astype(np.int16)
MV = COUNTS / 400


def ishne(leads=(COUNTS,), codes=(6,), step_nv=2500, length=None, notes=b"", fs=FS):
    def twelve(values):
        return struct.pack("<12h", *values, *[-9] * (12 - len(values)))

    length = len(leads[0]) if length is None else length
    header = struct.pack("<4Ih", len(notes), length, 522, 522 + len(notes), 1)
    header += struct.pack("<40s40s20s2h", b"Ann", b"Smith", b"17", 2, 0)
    header += struct.pack("<13h", 1, 2, 1950, 24, 12, 2023, 1, 1, 2024, 22, 30, 15, len(leads))
    header += twelve(codes) + twelve([1] * len(leads)) + twelve([step_nv] * len(leads))
    header += struct.pack("<h40sh248x", 0, b"digital", fs) + notes
    samples = np.column_stack(leads).astype("<i2").tobytes()
    return b"ISHNE1.0" + struct.pack("<H", crc_hqx(header, 0xFFFF)) + header + samples


ABSOLUTE = (
    '<code code="TIME_ABSOLUTE"/><value><head value="20240102103015.250+0100"/>'
    '<increment value="0.004" unit="s"/></value>'
)


def sequence_set(leads, time=ABSOLUTE, scale='<scale value="2.5" unit="uV"/>'):
    sequences = [time] + [
        f'<code code="MDC_ECG_LEAD_{name}"/><value>{scale}'
        f"<digits>{' '.join(map(str, digits))}</digits></value>"
        for name, digits in leads.items()
    ]
    inner = "".join(f"<component><sequence>{each}</sequence></component>\n" for each in sequences)
    return f"<component><sequenceSet>{inner}</sequenceSet></component>"


def aecg(*series):
    inner = "".join(f"<component><series>{each}</series></component>" for each in series)
    return f'<?xml version="1.0"?>\n<AnnotatedECG xmlns="urn:hl7-org:v3">{inner}</AnnotatedECG>'


def packets(values=COUNTS, fs=FS, size=16):
    return [
        {"Timestamp": 5000 + int(at * 1000 / fs), "Samples": values[at : at + size].tolist()}
        for at in range(0, len(values), size)
    ]


def movesense(found):
    return json.dumps({"data": [{"ecg": packet} for packet in found]})


def workbook(path, **sheets):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook(write_only=True)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
    else:
        book, moment = xlwt.Workbook(), xlwt.easyxf(num_format_str="hh:mm:ss.000")
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for y, row in enumerate(rows):
                for x, cell in enumerate(row):
                    if hasattr(cell, "microsecond"):  # the library would drop the fraction
                        days = (cell - type(cell)(1899, 12, 30)).total_seconds() / 86400
                        sheet.write(y, x, days, moment)
                    elif cell is not None:
                        sheet.write(y, x, cell)
    book.save(path)
    return path


def saved(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
