"""Serial ports and sockets behind one small interface. Every failure is an OSError."""

import select
import socket
import struct
from typing import Any, Protocol

import serial

from daq.address import Address, is_multicast

_CONNECT_TIMEOUT_S = 5.0
_IP_MULTICAST_ALL = 49  # Linux; not in Python's socket module


class Link(Protocol):
    def read(self, timeout_s: float) -> list[tuple[Any, bytes]]:
        """What has arrived, as (sender, bytes). Only datagrams have a sender."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class SerialLink:
    def __init__(self, address: Address, default_baud: int) -> None:
        try:
            # The path is resolved on each opening: a replugged adapter returns under a new number.
            self._port = serial.Serial(
                address.path,
                address.baud or default_baud,
                address.bytesize,
                address.parity,
                address.stopbits,
                timeout=0,
                write_timeout=2,
                exclusive=True,
            )
        except serial.SerialException as error:
            if "exclusively lock" in str(error):
                raise OSError(f"another program holds {address.path}") from None
            raise
        except Exception as error:  # termios.error and ValueError, for settings that the port refuses
            raise OSError(f"{address.path} refuses its settings: {error}") from None

    def read(self, timeout_s: float) -> list[tuple[Any, bytes]]:
        if not select.select([self._port], [], [], timeout_s)[0]:
            return []
        try:
            return [(None, self._port.read(65536))]
        except serial.SerialException as error:
            if "returned no data" in str(error):
                raise OSError("unplugged, or another program (gpsd, ModemManager) reads the port") from None
            raise

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        self._port.close()


class TcpLink:
    def __init__(self, address: Address) -> None:
        self._socket = socket.create_connection((address.host, address.port), _CONNECT_TIMEOUT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read(self, timeout_s: float) -> list[tuple[Any, bytes]]:
        if not select.select([self._socket], [], [], timeout_s)[0]:
            return []
        if data := self._socket.recv(65536):
            return [(None, data)]
        raise OSError("the other end closed the connection")

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()


class UdpLink:
    def __init__(self, address: Address) -> None:
        self._sockets: list[socket.socket] = []
        try:
            for host, port in address.endpoints:
                listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
                self._sockets.append(listener)
                listener.setblocking(False)
                if is_multicast(host):
                    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                    listener.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
                    membership = socket.inet_aton(host) + _interface(address.interface)
                    listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
                listener.bind((host, port))
        except OSError:
            self.close()
            raise

    def read(self, timeout_s: float) -> list[tuple[Any, bytes]]:
        datagrams = []
        for listener in select.select(self._sockets, [], [], timeout_s)[0]:
            try:
                for _ in range(1000):
                    data, sender = listener.recvfrom(65536)
                    datagrams.append((sender, data))
            except BlockingIOError:
                continue
        return datagrams

    def write(self, data: bytes) -> None:
        raise OSError("a UDP source is only listened to")

    def close(self) -> None:
        for listener in self._sockets:
            listener.close()


def _interface(name: str | None) -> bytes:
    """The tail of struct ip_mreqn: an interface's address, or its index."""
    if name is None or name[0].isdigit():
        return socket.inet_aton(name or "0.0.0.0") + struct.pack("i", 0)
    return bytes(4) + struct.pack("i", socket.if_nametoindex(name))


def open_link(address: Address, default_baud: int) -> Link:
    if address.is_serial:
        return SerialLink(address, default_baud)
    return TcpLink(address) if address.scheme.endswith("tcp") else UdpLink(address)
