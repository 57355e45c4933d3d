"""Modbus frames: a device id and a body, wrapped for TCP, RTU or ASCII. A body starts with its function code.

pymodbus is the other end in the tests, but is not used here. Its clients hand a late RTU reply to the next request,
its server does not say which registers came together, and its framers alone load 4 MiB of asyncio and ssl.
"""

import re
import struct
from collections.abc import Iterator
from functools import reduce

MAX_BUFFER_BYTES = 2048  # a frame is at most 260, or 513 in ASCII
_TCP_HEAD = struct.Struct(">HHHB")  # transaction, protocol (0), length from here on, device id
_ASCII_FRAME = re.compile(rb":((?:[0-9A-Fa-f]{2}){3,})\r")
_CRC_OF_BYTE = [reduce(lambda crc, _: crc >> 1 ^ 0xA001 * (crc & 1), range(8), byte) for byte in range(256)]


def crc(data: bytes) -> int:
    """CRC-16/MODBUS. It is 0 over a sound frame, check included."""
    return reduce(lambda crc, byte: crc >> 8 ^ _CRC_OF_BYTE[(crc ^ byte) & 0xFF], data, 0xFFFF)


def rtu_frame(device_id: int, body: bytes) -> bytes:
    data = bytes([device_id]) + body
    return data + crc(data).to_bytes(2, "little")


def ascii_frame(device_id: int, body: bytes) -> bytes:
    data = bytes([device_id]) + body
    return f":{data.hex()}{-sum(data) % 256:02x}\r\n".upper().encode()


def tcp_frame(device_id: int, body: bytes, transaction: int) -> bytes:
    return _TCP_HEAD.pack(transaction, 0, len(body) + 1, device_id) + body


def split_tcp(data: bytes) -> tuple[int, int, bytes, bytes] | None:
    """The first frame's transaction, device id and body, and the rest; None if it is not all here yet.

    Raises ValueError if this is not Modbus TCP.
    """
    if len(data) < _TCP_HEAD.size:
        return None
    transaction, protocol, length, device_id = _TCP_HEAD.unpack_from(data)
    if protocol or not 2 <= length <= 254:
        raise ValueError("not Modbus TCP")
    return (transaction, device_id, data[7 : 6 + length], data[6 + length :]) if len(data) >= 6 + length else None


def ascii_frames(data: bytes) -> Iterator[tuple[int, bytes]]:
    for digits in _ASCII_FRAME.findall(data):
        if sum(frame := bytes.fromhex(digits.decode())) % 256 == 0:
            yield frame[0], frame[1:-1]


def rtu_replies(data: bytes, code: int) -> Iterator[tuple[int, bytes]]:
    """To a read with this function code. Skips noise."""
    for start in range(len(data) - 4):
        if data[start + 1] & 0x7F == code:
            end = start + 5 + (0 if data[start + 1] & 0x80 else data[start + 2])
            if end <= len(data) and crc(data[start:end]) == 0:
                yield data[start], data[start + 1 : end - 2]


def split_rtu_request(data: bytes) -> tuple[int, bytes, bytes] | None:
    """The first sound request's device id and body, and the rest. Skips noise and other devices' replies."""
    for start in range(len(data) - 7):
        code = data[start + 1]
        end = start + (9 + data[start + 6] if code in (15, 16) else 8)
        if (code in (15, 16) or 1 <= code <= 6) and end <= len(data) and crc(data[start:end]) == 0:
            return data[start], data[start + 1 : end - 2], data[end:]
    return None


def size_bytes(table: str, count: int) -> int:
    return 2 * count if table in ("holding", "input") else (count + 7) // 8


def words_of(table: str, data: bytes, count: int) -> list[int]:
    """Registers, or bits as 0 and 1."""
    if table in ("holding", "input"):
        return list(struct.unpack(f">{count}H", data))
    return [data[place // 8] >> place % 8 & 1 for place in range(count)]
