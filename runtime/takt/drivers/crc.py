"""CRC-16/MODBUS, which MYACTUATOR's RS485 frames have too."""


def _of_byte(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_TABLE = [_of_byte(byte) for byte in range(256)]


def crc16(data: bytes) -> int:
    """Of a whole and sound frame, it is 0."""
    crc = 0xFFFF
    for byte in data:
        crc = crc >> 8 ^ _TABLE[(crc ^ byte) & 0xFF]
    return crc


def with_crc(body: bytes) -> bytes:
    return body + crc16(body).to_bytes(2, "little")
