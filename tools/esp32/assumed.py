"""All that the rig assumes and cannot measure. docs/evidence/board.md gives the grounds."""

CYCLES_AN_INSTRUCTION = 2.5
BOOT_MHZ = 160

# ESP-IDF's heap beside Python's first area, and its users. Native code runs from the last block.
SYSTEM_BLOCKS = (10_000, 14_000, 16_000, 111_000)
PURE_IRAM_BYTES = 10_800
BLE_BYTES = 45_000
DRIVER_BYTES = 2000  # the SPI bus, the ADC and the timers

# Microseconds of ESP-IDF's own code at 160 MHz. A slower clock stretches them.
NOTIFY_US = 400
BLE_CALL_US = 20
SPI_US = 50  # besides the time on the wires
ADC_US = 60
INTERRUPT_US = 5
WAKE_US = 10
HEAP_INFO_US = 300

# The flash chip's own time, during which no Python runs.
FLASH_READ_US = 50
FLASH_PAGE_US = 700
FLASH_ERASE_US = 45_000

# Milliamperes.
CORE_MA = {80: (20, 31), 160: (27, 44), 240: (30, 68)}  # resting and working, by MHz
TRANSMIT_MA = 130
RECEIVE_MA = 100
CARD_MA = (1, 100)  # idle and busy
OTHER_MA = 0.17  # the front end
