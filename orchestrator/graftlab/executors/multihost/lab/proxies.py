"""Lets a controller dial the JSON socket of a router on another machine.

Such a router gets an empty namespace here, in which we listen under its socket's name. What is said
there goes by the machines' control connections, and never over the lab's links.
"""

import asyncio
import socket
from collections.abc import Callable, Coroutine, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from threading import Lock, Thread

from graftlab.lab.host.sandbox import Sandbox
from graftlab.linux.netns import entered
from graftlab.router.agent.client import ADDRESS

_REDIALS, _REDIAL_S = 500, 0.01  # while an agent that was killed comes back


@dataclass(frozen=True)
class Parcel:
    to: int  # a machine
    call: tuple[int, int]  # the caller's machine, and its number there
    data: bytes = b""  # none ends the call
    dial: str | None = None  # the router, on the first of a call


class Proxies:
    """Its own thread carries all the calls."""

    def __init__(
        self,
        sandbox: Sandbox,
        namespaces: Mapping[str, int],
        own: int,
        post: Callable[[Parcel], None],
    ) -> None:
        self._sandbox, self._namespaces, self._own, self._post = sandbox, namespaces, own, post
        self._stand_ins: dict[str, int] = {}
        self._lock, self._numbers = Lock(), count()
        self._calls: dict[tuple[int, int], asyncio.Queue[bytes]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        started: Future[None] = Future()
        self._thread = Thread(target=lambda: asyncio.run(self._serve(started)), daemon=True)
        self._thread.start()
        started.result()

    def stand_in(self, router: str, machine: int) -> int:
        with self._lock:
            if router not in self._stand_ins:
                self._stand_ins[router] = self._sandbox.add_namespace({})
                with entered(self._stand_ins[router]):
                    listener = socket.socket(socket.AF_UNIX)
                listener.bind(ADDRESS)
                listener.listen()
                self._loop.call_soon_threadsafe(
                    self._start, self._listen, listener, router, machine
                )
            return self._stand_ins[router]

    def deliver(self, parcel: Parcel) -> None:
        with suppress(RuntimeError):  # the lab has ended
            self._loop.call_soon_threadsafe(self._take, parcel)

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._ended.set)
        self._thread.join()

    async def _serve(self, started: Future[None]) -> None:
        self._loop, self._ended = asyncio.get_running_loop(), asyncio.Event()
        started.set_result(None)
        await self._ended.wait()

    def _start(self, job: Callable[..., Coroutine[None, None, None]], *arguments: object) -> None:
        self._tasks.add(task := asyncio.create_task(job(*arguments)))
        task.add_done_callback(self._tasks.discard)

    def _take(self, parcel: Parcel) -> None:
        if parcel.dial is not None:
            self._calls[parcel.call] = asyncio.Queue()
            self._start(self._dial, parcel.dial, Parcel(parcel.call[0], parcel.call))
        elif inbox := self._calls.get(parcel.call):
            inbox.put_nowait(parcel.data)

    async def _listen(self, listener: socket.socket, router: str, machine: int) -> None:
        with listener:
            listener.setblocking(False)
            while True:
                caller, _ = await self._loop.sock_accept(listener)
                blank = Parcel(machine, (self._own, next(self._numbers)))
                self._calls[blank.call] = asyncio.Queue()
                self._post(replace(blank, dial=router))
                self._start(self._carry, caller, blank)

    async def _dial(self, router: str, blank: Parcel) -> None:
        with entered(self._namespaces[router]):
            door = socket.socket(socket.AF_UNIX)
        door.setblocking(False)
        for _ in range(_REDIALS):
            if not door.connect_ex(ADDRESS):
                break
            await asyncio.sleep(_REDIAL_S)
        await self._carry(door, blank)

    async def _carry(self, sock: socket.socket, blank: Parcel) -> None:
        """Until either end hangs up."""
        self._start(self._write, sock, self._calls[blank.call])
        with sock, suppress(OSError):
            while data := await self._loop.sock_recv(sock, 1 << 18):
                self._post(replace(blank, data=data))
        self._post(blank)
        self._calls.pop(blank.call).put_nowait(b"")

    async def _write(self, sock: socket.socket, inbox: asyncio.Queue[bytes]) -> None:
        with suppress(OSError):
            while data := await inbox.get():
                await self._loop.sock_sendall(sock, data)
            sock.shutdown(socket.SHUT_RDWR)
