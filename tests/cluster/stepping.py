"""An event whose devices speak only when a test tells them to."""

from contextlib import ExitStack

from websockets.sync.client import connect

from retenda_client.participant import Participant
from retenda_client.policy import Myopic
from retenda_protocol.wire.messages import Quote, Welcome, encode, read_server_message
from tests.support.cases import preferences_of
from tests.support.servers import PATIENCE_SECONDS


class SteppedDevice:
    """The real client's `Participant`, on a real socket to the node that the test picks."""

    def __init__(self, token, person):
        self.participant = Participant(token, Myopic(preferences_of(person)))
        self.node = self._socket = self._offer = None
        self._round = 0

    def connect(self, node):
        self.close()
        self.node, self._round = node, 0
        self._socket = connect(
            node.socket_url,
            proxy=None,
            open_timeout=PATIENCE_SECONDS,
            ping_interval=None,
            close_timeout=0,
            max_queue=None,
        ).__enter__()
        self._socket.send(encode(self.participant.hello()))
        assert isinstance(self._read(), Welcome)

    def hear(self, number):
        """Read up to this round's quote. False if the result came instead."""
        while self._round < number and not self.participant.result:
            self._read()
        assert self.participant.result or self._round == number, "a round closed unanswered"
        return not self.participant.result

    def answer(self, number):
        if self.hear(number) and self._offer:
            self._socket.send(encode(self._offer))

    def close(self):
        if self._socket:
            self._socket.close()

    def _read(self):
        message = read_server_message(self._socket.recv(PATIENCE_SECONDS))
        reply = self.participant.receive(message)
        if isinstance(message, Quote):
            self._round, self._offer = message.round, reply
        return message


class SteppedEvent(ExitStack):
    """Devices are dealt out over the nodes. The first node starts the event, and so writes it."""

    def __init__(self, nodes, case, **terms):
        super().__init__()
        opened = nodes[0].open_event(case["terms"] | terms, case["population"])
        self.id, self.tokens, self.devices, self.round = opened.id, opened.tokens, [], 1
        for number, person in enumerate(case["population"]):
            if not person.get("absent"):
                self.devices.append(device := SteppedDevice(self.tokens[number], person))
                self.callback(device.close)
                device.connect(nodes[number % len(nodes)])
        nodes[0].operator().start(self.id)

    def on(self, node):
        return [device for device in self.devices if device.node is node]

    def answer(self, devices):
        for device in devices:
            device.answer(self.round)

    def play(self, until=None):
        """Everybody answers, until all have heard that round's quote, or their result."""
        while all([device.hear(self.round) for device in self.devices]) and self.round != until:  # noqa: C419
            self.answer(self.devices)
            self.round += 1
