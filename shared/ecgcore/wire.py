"""The numbers and layouts of the GATT service and of card files
(docs/reference/protocol.md, docs/reference/formats.md)."""

VERSION = 1

# The service is number 0, and its characteristics follow in this order.
UUID = "8f1d%04x-6c3a-4e57-b0a9-2d74ec9ea401"
MEASUREMENT = 1
EVENTS = 2
CONTROL = 3
STATUS = 4
INFO = 5
TRANSFER = 6

# How samples are coded, in a frame or a block. The high four bits are the version.
RAW = 0x10
PACKED = 0x11

EVENT_LAYOUT = "<BBIIhhhhh"  # version, kind, number, index, five values
EVENT_BYTES = 20

# Magic, version, source, detector, signed, segment, millihertz, length, baseline, gain, units,
# lead, name, CRC-16.
INFO_LAYOUT = "<4sBBBBIIIid8s16s24sH"
INFO_BYTES = 82
MAGIC = b"ECGW"

# CRC-16, bytes used, segment's low bits, coding, events, first index, first event, samples.
BLOCK_LAYOUT = "<HHHBBIIH"
BLOCK_HEAD_BYTES = 18
BLOCK_BYTES = 512

# Version, profile, flags, MTU, then segment, samples, events, frames, overflowed samples, refused
# notifications, late samples, faults, the tables' CRC and free heap. The last fault's text follows.
STATUS_LAYOUT = "<BBHH8I4sI"
STATUS_BYTES = 46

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

# Notices share the control characteristic with replies.
POSITION = 0x80
END = 0x81
NOTICE_LAYOUT = "<BHIII"  # which, zero, segment, next index, next event number

OK = 0
UNKNOWN = 1
INVALID = 2
NOT_FOUND = 3
FAILED = 4
