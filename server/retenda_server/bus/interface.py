"""What a bus does, and the bus of a single machine."""

from typing import Protocol

from retenda_server.bus.messages import Answer, Notice, Question, Reply
from retenda_server.credentials.keys import Keys
from retenda_server.runtime.metrics import Metrics


class Listener(Protocol):
    node_id: str
    keys: Keys
    metrics: Metrics

    async def answer(self, question: Question) -> Answer: ...

    def hear(self, notice: Notice) -> None: ...


class Bus(Protocol):
    @property
    def is_connected(self) -> bool: ...

    async def open(self, listener: Listener) -> None: ...

    async def ask(self, node_id: str, question: Question) -> Answer:
        """Ask one node. Returns `NOT_NOW` where no reply came."""

    def tell(self, notice: Notice) -> None:
        """Tell every node, this one included. It never waits."""

    async def close(self) -> None: ...


class LocalBus:
    """The bus of a single node, which calls its listener directly."""

    is_connected = True
    _listener: Listener

    async def open(self, listener: Listener) -> None:
        self._listener = listener

    async def ask(self, node_id: str, question: Question) -> Answer:
        is_mine = node_id == self._listener.node_id
        return await self._listener.answer(question) if is_mine else Reply.ELSEWHERE

    def tell(self, notice: Notice) -> None:
        self._listener.hear(notice)

    async def close(self) -> None:
        pass
