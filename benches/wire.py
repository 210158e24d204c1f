"""HTTP and WebSocket on loopback, on one thread and with no library, so that nothing stands between a socket and
the clock.
"""

import base64
import hashlib
import selectors
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol
from urllib.parse import parse_qsl

TEXT, CLOSE, PING, PONG = 1, 8, 9, 10
# From RFC 6455.
ACCEPT_SALT = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"


def frame(payload: bytes, opcode: int = TEXT) -> bytes:
    size = len(payload)
    return bytes([0x80 | opcode]) + (bytes([size]) if size < 126 else b"\x7e" + size.to_bytes(2)) + payload


@dataclass
class Request:
    method: str
    path: str
    # The query and then the body, as they are signed.
    text: str

    @property
    def params(self) -> dict[str, str]:
        return dict(parse_qsl(self.text))


class Service(Protocol):
    def on_request(self, link: "Link", request: Request) -> tuple[int, bytes]: ...
    def on_open(self, link: "Link", request: Request) -> None: ...
    def on_message(self, link: "Link", text: bytes) -> None: ...


class Loop:
    def __init__(self) -> None:
        self.selector = selectors.DefaultSelector()

    def listen(self, service: Service) -> int:
        """Returns the port."""
        listener = socket.create_server(("127.0.0.1", 0))
        self.selector.register(listener, selectors.EVENT_READ, lambda _: Link(self, listener.accept()[0], service))
        return int(listener.getsockname()[1])

    def turn(self, timeout: float) -> None:
        for key, events in self.selector.select(timeout):
            key.data(events)

    def until(self, is_done: Callable[[], object], seconds: float) -> bool:
        """Serves until then. False if the time ran out first."""
        deadline = time.perf_counter() + seconds
        while not is_done():
            if (left := deadline - time.perf_counter()) <= 0:
                return False
            self.turn(min(left, 0.05))
        return True

    def idle(self, seconds: float) -> None:
        self.until(lambda: False, seconds)


class Link:
    """One connection. `read_at` is when its latest bytes were read, before anything was made of them."""

    def __init__(self, loop: Loop, connection: socket.socket, service: Service) -> None:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.selector, self.socket, self.service = loop.selector, connection, service
        self.unread, self.unsent = bytearray(), bytearray()
        self.read_at = 0.0
        self.is_open = True
        # Set once it is a WebSocket.
        self.path = ""
        self.selector.register(connection, selectors.EVENT_READ, self.on_ready)

    def send(self, data: bytes) -> None:
        if not self.is_open:
            return
        if not self.unsent:
            data = data[self.write(data) :]
            if data and self.is_open:
                self.selector.modify(self.socket, selectors.EVENT_READ | selectors.EVENT_WRITE, self.on_ready)
        self.unsent += data

    def write(self, data: bytes | bytearray) -> int:
        try:
            return self.socket.send(data)
        except BlockingIOError:
            return 0
        except ConnectionError:
            self.close()
            return len(data)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self.unsent.clear()
            self.selector.unregister(self.socket)
            self.socket.close()

    def on_ready(self, events: int) -> None:
        if self.is_open and events & selectors.EVENT_READ:
            self.read()
        if self.is_open and events & selectors.EVENT_WRITE:
            del self.unsent[: self.write(self.unsent)]
            if self.is_open and not self.unsent:
                self.selector.modify(self.socket, selectors.EVENT_READ, self.on_ready)

    def read(self) -> None:
        try:
            data = self.socket.recv(16_384)
        except ConnectionError:
            data = b""
        self.read_at = time.perf_counter()
        if not data:
            self.close()
        self.unread += data
        while self.is_open and (used := self.take_frame() if self.path else self.take_request()):
            del self.unread[:used]

    def take_request(self) -> int:
        """The bytes used, which are none until the request is whole."""
        head, found, rest = self.unread.decode("latin-1").partition("\r\n\r\n")
        first, *lines = head.split("\r\n")
        headers = {name.lower(): value.strip() for name, _, value in (line.partition(":") for line in lines)}
        length = int(headers.get("content-length") or 0)
        if not found or len(rest) < length:
            return 0
        method, target, _ = first.split()
        path, _, query = target.partition("?")
        request = Request(method, path, query + rest[:length])
        if key := headers.get("sec-websocket-key"):
            accept = base64.b64encode(hashlib.sha1((key + ACCEPT_SALT).encode()).digest())
            upgrade = b"HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
            self.send(upgrade + b"Sec-WebSocket-Accept: %b\r\n\r\n" % accept)
            self.path = path
            self.service.on_open(self, request)
        else:
            status, body = self.service.on_request(self, request)
            reply = b"HTTP/1.1 %d \r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%b"
            self.send(reply % (status, len(body), body))
        return len(head) + len(found) + length

    def take_frame(self) -> int:
        data = self.unread
        if len(data) < 2:
            return 0
        opcode, size = data[0] & 0x0F, data[1] & 0x7F
        mask = {126: 4, 127: 10}.get(size, 2)
        start = mask + 4
        end = start + (size if mask == 2 else int.from_bytes(data[2:mask]))
        if len(data) < end:
            return 0
        payload = bytes(byte ^ data[mask + index % 4] for index, byte in enumerate(data[start:end]))
        if opcode == TEXT:
            self.service.on_message(self, payload)
        elif opcode == PING:
            self.send(frame(payload, PONG))
        elif opcode == CLOSE:
            self.send(frame(payload, CLOSE))
            self.close()
        return end
