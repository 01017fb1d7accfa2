"""Formats that ecgwear knows and does not read: what each is called, and how to convert it."""

import re
from pathlib import Path

from ecgwear.errors import EcgwearError

_AS_CSV = "save the lead as CSV or .npy"
_BIOSIG = "Convert it to EDF with BioSig: save2gdf -f=EDF IN OUT.edf"
_UNPACK = "Unpack it, and give the files inside"
_PICTURE = "Export the samples from the device or its app, as EDF or CSV"
_SHEET = "Save it as .xlsx or CSV"

_DICOM = ("a DICOM file", f"Read it with pydicom's waveform_array, and {_AS_CSV}")
_SCP = ("an SCP-ECG file", _BIOSIG)
_KARDIA = ("a Kardia (AliveCor) ATC file", f"Read it with AliveCor's ATCpy, and {_AS_CSV}")
_ACQ = (
    "a Biopac AcqKnowledge file",
    "Save it from AcqKnowledge as text or .mat, or convert it with bioread's acq2txt",
)
_HDF5 = ("an HDF5 file", f"Read it with h5py, and {_AS_CSV}")
_LABCHART = ("a LabChart file", "Export it from LabChart as text or MATLAB")
_MFER = ("an MFER file", _BIOSIG)
_PICKLE = (
    "a Python pickle, which can run code when it is opened",
    f"If you trust it, load it in Python, and {_AS_CSV}",
)
_SOUND = ("a sound file, but not WAV", "Convert it: ffmpeg -i IN OUT.wav")

_SIGNATURES = {
    rb".{128}DICM|(\x02\0\0\0UL\x04\0|\x08\0[\0\x05](\0[\x04\n]\0\0\0|\0CS|\0UL))": _DICOM,
    # Section 0 begins with a pointer to itself, at byte 7.
    rb".{16}SCPECG|.{8}\0\0(?P<size>.\0\0\0).{8}\0\0(?P=size)\x07\0\0\0": _SCP,
    rb"ALIVE\0": _KARDIA,
    # Two unused bytes, then the version and the header's length, in either byte order.
    rb"\0\0([\x1e-\xc8]\0\0\0..\0\0|\0\0\0[\x1e-\xc8]\0\0..)": _ACQ,
    rb"MATLAB 7\.3|MATLAB.{118}(\0\x02IM|\x02\0MI)": (
        "a MATLAB v7.3 file, which is HDF5",
        "Load it in MATLAB, and save it again with save(name, '-v7')",
    ),
    rb"(|.{512}|.{1024}|.{2048})\x89HDF\r\n": _HDF5,
    rb"CFWB\x01\0": _LABCHART,
    rb"@ +MFE?R ": _MFER,
    rb"GDF [0-3]\.\d\d": ("a GDF file", _BIOSIG),
    rb"ABF[ 2].{0,8}\0": ("an Axon ABF file", _BIOSIG),
    rb"ANN  1\.0": ("an ISHNE annotation file", "Give the .ecg file that it belongs to"),
    rb"XDF:": ("a Lab Streaming Layer XDF file", f"Read it with pyxdf, and {_AS_CSV}"),
    rb"TDSm.\0\0\0": ("a LabVIEW TDMS file", f"Read it with npTDMS, and {_AS_CSV}"),
    rb"SBEM\d{4}": ("a Movesense SBEM log", "Convert it with Movesense's sbem2json"),
    rb"[\x0c\x0e].{7}\.FIT": ("a Garmin FIT file", f"Read it with the FIT SDK, and {_AS_CSV}"),
    rb"ECGT.\0": ("an ecgwear table file", "Give it with --tables or --model"),
    rb"\x80[\x02-\x05][\x95\](}c)\x8c]": _PICKLE,
    rb"PAR1\x15": ("a Parquet file", f"Read it with pandas, and {_AS_CSV}"),
    rb"ARROW1\0|FEA1\0": ("an Arrow or Feather file", f"Read it with pandas, and {_AS_CSV}"),
    rb"CDF[\x01\x02\x05]": ("a netCDF file", f"Read it with xarray, and {_AS_CSV}"),
    rb"SQLite format 3\0": ("an SQLite database", "Export the table of samples as CSV"),
    rb"Octave-1-[LB]": ("an Octave binary file", "Save it again in Octave with save -v7"),
    rb"%PDF-": ("a PDF document, which holds only a picture of an ECG", _PICTURE),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|BM....\0\0\0\0|RIFF....WEBP"
    rb"|....ftyp(hei[cx]|mif1|avif)": ("an image", _PICTURE),
    rb"fLaC|OggS\0|ID3[\x02-\x04]|\xff[\xfb\xf3\xf2]|FORM....AIF|\0...ftyp|caff\0|\.snd\0": _SOUND,
    rb"\x1f\x8b": ("a gzip archive", _UNPACK),
    rb"BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|PK\x05\x06": (
        "an archive",
        _UNPACK,
    ),
    rb".{257}ustar {0,2}\0": ("a tar archive", _UNPACK),
}
# For a binary file whose first bytes tell nothing.
_SUFFIXES = {
    **dict.fromkeys((".dcm", ".dicom"), _DICOM),
    **dict.fromkeys((".h5", ".hdf5"), _HDF5),
    **dict.fromkeys((".adicht", ".adidat"), _LABCHART),
    **dict.fromkeys((".pkl", ".pickle", ".joblib"), _PICKLE),
    **{".scp": _SCP, ".atc": _KARDIA, ".acq": _ACQ, ".mwf": _MFER, ".mp3": _SOUND},
}
_TEXT_SIGNATURES = {
    r"Brain ?Vision .*Header File": ("a BrainVision header", _BIOSIG),
    r"MSH\|\^~": ("an HL7 version 2 message", "Export the ECG as HL7 aECG, EDF or CSV"),
    r"\{\\rtf": ("a rich text document", "Save it as plain text"),
    r"# Created by Octave(.*\n)+?# name: .*\n(.*\n)+?# name: ": (
        "an Octave text file of several variables",
        "Save it again in Octave with save -v7",
    ),
}
_AS_AECG = "Export it as HL7 aECG, EDF or CSV"
_XML_ROOTS = {
    "restingecg": ("GE MUSE XML", f"{_AS_AECG}; or decode its WaveFormData, and {_AS_CSV}"),
    "restingecgdata": ("Philips Sierra XML", f"Read it with sierraecg, and {_AS_CSV}"),
    "cardiologyxml": ("GE CardioSoft XML", _AS_AECG),
    "sapphire": ("GE Sapphire XML", _AS_AECG),
    "healthdata": ("Apple Health's XML", "Give the CSV files in its electrocardiograms folder"),
    "workbook": ("an Excel 2003 XML spreadsheet", _SHEET),
    "html": ("a web page (HTML)", "If it is a table, save it as CSV; if a download, get it again"),
    "svg": ("an SVG image", _PICTURE),
}
_MEMBERS = {
    "xl/workbook.bin": ("an Excel binary workbook (.xlsb)", _SHEET),
    "content.xml": ("an OpenDocument file", _SHEET),
    "index/document.iwa": ("an Apple Numbers file", "Export it as Excel or CSV"),
    "word/document.xml": ("a Word document", _PICTURE),
    "data.pkl": _PICKLE,
}


class Unknown(EcgwearError):
    """A binary file that shows no sign of any format."""


def refusal(path: Path, what: str, remedy: str) -> EcgwearError:
    return EcgwearError(f"{path} is {what}. ecgwear does not read that as a recording. {remedy}.")


def refuse_known(path: Path, head: bytes) -> None:
    for signature, known in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            raise refusal(path, *known)


def refuse_known_text(path: Path, head: str) -> None:
    for signature, known in _TEXT_SIGNATURES.items():
        if re.match(signature, head):
            raise refusal(path, *known)


def unknown(path: Path) -> EcgwearError:
    if known := _SUFFIXES.get(path.suffix.lower()):
        return refusal(path, f"by its name {known[0]}", known[1])
    return Unknown(
        f"{path} is not in a format that ecgwear reads. Give WFDB (with its .hea file), EDF, a "
        "card file, a text table, Excel, MATLAB, NumPy, WAV, ISHNE, HL7 aECG or Movesense JSON."
    )


def archive(path: Path, names: list[str]) -> EcgwearError:
    present = {*names, *(name.rpartition("/")[2] for name in names)}
    known = (known for member, known in _MEMBERS.items() if member in present)
    return refusal(path, *next(known, ("a zip archive", _UNPACK)))


def xml(path: Path, root: str) -> EcgwearError:
    return refusal(path, *_XML_ROOTS.get(root.lower(), ("XML, but not HL7 aECG", _AS_AECG)))


def json(path: Path, head: str = "") -> EcgwearError:
    if re.match(r'\{\s*"format":\s*"ecgwear-', head):
        return refusal(path, "JSON that ecgwear wrote", "Give the recording that it is about")
    what = "FHIR JSON" if '"resourceType"' in head else "JSON, but not a Movesense ECG log"
    return refusal(path, what, f"Load it with Python's json module, and {_AS_CSV}")
