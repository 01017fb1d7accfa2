"""The numbers and layouts of the GATT service and of card files
(docs/reference/protocol.md, docs/reference/formats.md)."""

VERSION = 1
TICK_MS = 6  # between frames, and between turns of the firmware's loop

# The service is number 0, and its characteristics follow in this order.
UUID = "8f1d%04x-6c3a-4e57-b0a9-2d74ec9ea401"
MEASUREMENT = 1
EVENTS = 2
CONTROL = 3
STATUS = 4
INFO = 5
TRANSFER = 6

# A notification's payload is the MTU less ATT's own header.
ATT_HEAD_BYTES = 3
SMALLEST_MTU = 23
LARGEST_MTU = 247
SMALLEST_PAYLOAD = SMALLEST_MTU - ATT_HEAD_BYTES
LARGEST_PAYLOAD = LARGEST_MTU - ATT_HEAD_BYTES

# Names in the order of their numbers. They are text, which the build writes in; a tuple is not.
SOURCES = "card electrodes"
DETECTORS = "off plain monitor"
PROFILES = "live thesis batched"
ELECTRODES = SOURCES.split().index("electrodes")

# The rates that a segment may have.
LOWEST_HZ = 125
HIGHEST_HZ = 1000

REFERENCE_MV = 1130  # where the front end rests: half its supply, after the divider

# How samples are coded, in a frame or a block. The high four bits are the version.
RAW = 0x10
PACKED = 0x11
RAW_HEAD_LAYOUT = "<BI"  # coding, first index
RAW_HEAD_BYTES = 5
PACKED_HEAD_LAYOUT = "<BIH"  # coding, first index, samples
PACKED_HEAD_BYTES = 7
THESIS_FRAME_BYTES = 4  # two samples, and no head

EVENT_LAYOUT = "<BBIIhhhhh"  # version, kind, number, index, five values
EVENT_BYTES = 20

# The kinds of event that no detector reports. They follow those of `ecgcore.events`.
TIE = 7
MARK = 8
NOTE = 9
RESTART = 10
ORIGIN = 11
VALUES_BYTES = 10
TIE_LAYOUT = "<IHhH"  # seconds since 1970 in UTC, milliseconds, minutes east of UTC, whose clock
BY_BUTTON = 0
BY_CENTRAL = 1
NOTE_PIECE_BYTES = VALUES_BYTES - 1  # after the piece's number
MOST_NOTE_PIECES = 16

# Magic, version, source, detector, signed, segment, millihertz, length, baseline, gain, units,
# lead, name, CRC-16.
INFO_LAYOUT = "<4sBBBBIIIid8s16s24sH"
INFO_BYTES = 82
INFO_DETECTOR_AT = 6
INFO_SIGNED_AT = 7
INFO_CRC_AT = INFO_BYTES - 2
MAGIC = b"ECGW"

# CRC-16, bytes used, segment's low bits, coding, events, first index, first event, samples.
BLOCK_LAYOUT = "<HHHBBIIH"
BLOCK_HEAD_BYTES = 18
BLOCK_BYTES = 512
RAW_BLOCK_SAMPLES = (BLOCK_BYTES - BLOCK_HEAD_BYTES) // 2

# Version, profile, flags, MTU, then segment, samples, events, frames, overflowed samples, refused
# notifications, late samples, faults, the tables' CRC and Python's free heap.
STATUS_LAYOUT = "<BBHH8I4sI"
STATUS_BYTES = 46
# Then the last fault's text, which ends in a zero; then the system's free memory, which older
# firmware does not send.
FAULT_TEXT_BYTES = 48
SYSTEM_FREE_LAYOUT = "<I"
SYSTEM_FREE_AT = STATUS_BYTES + FAULT_TEXT_BYTES
LONG_STATUS_BYTES = SYSTEM_FREE_AT + 4

NO_CARD = 0x001
CARD_FULL = 0x002
CARD_FAILING = 0x004
BAD_SETTINGS = 0x008
BAD_TABLES = 0x010
UPLOAD_REFUSED = 0x020
FAULT = 0x040
LEAD_OFF = 0x080
WATCHDOG_RESET = 0x100
PAIRING_OPEN = 0x200
RECORDING = 0x400

START = 1
STOP = 2
LIST = 3
READ = 4
READ_SETTINGS = 5
UPLOAD_BEGIN = 6
UPLOAD_DATA = 7
UPLOAD_COMMIT = 8
REBOOT = 9
FORGET = 10
ADD_EVENT = 11
READ_DIGEST = 12

START_LAYOUT = "<III"  # segment, index, event number
LIST_LAYOUT = "<I"  # the segment to list after
LIST_REPLY_LAYOUT = "<II"  # segment, blocks
READ_LAYOUT = "<IIH"  # segment, first block, blocks
READ_REPLY_LAYOUT = "<I"  # the recording's blocks
ADD_EVENT_LAYOUT = "<Bi10s"  # kind, index or NOW, values
ADD_EVENT_ROW_LAYOUT = "<Bi5h"  # the same, as a detector's row
ADD_EVENT_REPLY_LAYOUT = "<II"  # the event's number and index
NOW = -1
UPLOAD_BEGIN_LAYOUT = "<BII"  # what, bytes, CRC-32
UPLOAD_TABLES = 0
UPLOAD_SETTINGS = 1
REBOOT_WORD = b"boot"
FORGET_WORD = b"bond"

# Notices share the control characteristic with replies.
POSITION = 0x80
END = 0x81
NOTICE_LAYOUT = "<BHIII"  # which, zero, segment, next index, next event number

OK = 0
UNKNOWN = 1
INVALID = 2
NOT_FOUND = 3
FAILED = 4

# The files that the host puts in a board's flash, or finds there.
SETTINGS_FILE = "settings.cfg"
GOOD_SETTINGS_FILE = "settings.bak"  # a copy of the last that were sound: those in force
TABLES_FILE = "tables.bin"
NEW_TABLES_FILE = "tables.new"
BONDS_FILE = "bonds.bin"
