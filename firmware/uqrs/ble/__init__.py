"""All of the radio. Here are the services' numbers, which the host imports too."""

from uqrs.viper import const

DEFAULT_NAME = "microqrs"

HEART_RATE_SERVICE = const(0x180D)
HEART_RATE_MEASUREMENT = const(0x2A37)
SENSOR_LOCATION = const(0x2A38)
CHEST = b"\x01"
UART_SERVICE = "6e400001-b5a3-f393-e0a9-e50e24dcca9e"
UART_TO_BOARD = "6e400002-b5a3-f393-e0a9-e50e24dcca9e"
UART_FROM_BOARD = "6e400003-b5a3-f393-e0a9-e50e24dcca9e"

# What the default MTU leaves. A longer notification would be cut without a word.
PACKET_BYTES = const(20)
ADVERTISING_INTERVAL_MS = const(250)
VISIT_MASK = const(0xFFFF)
