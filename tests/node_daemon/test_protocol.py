import json
import selectors
import socket
import threading

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from node_daemon import protocol
from node_daemon.protocol import GetSamples, GetStatus, Probe, Settle, Stage, Switch, encode_request
from node_daemon.records import Backlog, Block, Neighbour, NextHop, Setup
from node_daemon.server import Server, reply_to
from node_daemon.shapes import Malformed, load
from tests.mockrouter import FENCE, TOKEN, MockRouter

SETUP = Setup(
    1,
    {"phy0": (5200, 20)},
    (Neighbour("r2", "phy0", "192.0.2.2"),),
    (Block("r2", "phy0", "02:00:00:00:00:02"),),
    (NextHop("r2", "phy0", "192.0.2.2", 3),),
    {"phy0": (5180, 5200)},
)
REQUESTS = [
    GetStatus(),
    GetSamples("run", 3, True),
    Probe("phy0", 10),
    Stage(FENCE, SETUP, 0, {"phy0": (5180, 20)}),
    Switch(FENCE, 1, 30.0, 0.0),
    Settle(FENCE, SETUP, 1, 0.0),
]
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=4,
)


@pytest.fixture
def connect():
    router, selector, stop = (
        MockRouter().hear_own_beacon(),
        selectors.DefaultSelector(),
        threading.Event(),
    )
    server, opened = Server(selector, 0, TOKEN, router.ask), []

    def serve():
        while not stop.is_set():
            for key, _ in selector.select(0.02):
                key.data()

    def open_one():
        opened.append(socket.create_connection(("127.0.0.1", server.port), 30))
        return opened[-1]

    thread = threading.Thread(target=serve)
    thread.start()
    yield open_one
    stop.set()
    thread.join()
    for each in (server, *opened):
        each.close()


def exchange(sock, data):
    sock.sendall(data)
    return json.loads(sock.makefile("rb").readline())


def serves(sock):
    return exchange(sock, encode_request(GetStatus(), TOKEN))["result"]["name"] == "r1"


@pytest.mark.parametrize("sent", REQUESTS)
def test_requests_survive_the_wire(sent):
    assert protocol.decode_request(encode_request(sent, TOKEN), TOKEN) == sent


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (encode_request(GetStatus(), "x" * 16), "wrong token"),
        (b'{"v": 1, "op": "status"}\n', "wrong token"),
        (b'{"v": 1, "token": "\\ud800", "op": "status"}\n', "wrong token"),
        (b'{"v": 2}\n', "not protocol version 1"),
        (b"GET / HTTP/1.1\r\n", "not a JSON object"),
        (b"[" * 100_000 + b"\n", "not a JSON object"),
        (b" " * (protocol.MAX_REQUEST + 1), "longer than"),
        (b'{"v": 1, "token": "%s", "op": "exec"}\n' % TOKEN.encode(), "no such operation"),
        (encode_request(Probe("phy0", 1), TOKEN).replace(b'"count":1', b'"count":1e9'), "count"),
        (encode_request(REQUESTS[4], TOKEN).replace(b"30.0", b"NaN"), "finite"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_is_refused_and_hung_up_on_and_the_daemon_goes_on(connect, line, reason):
    sock = connect()
    assert reason in exchange(sock, line)["error"]
    assert sock.recv(1) == b""
    assert serves(connect())


def test_idle_and_half_finished_connections_hold_nobody_up(connect):
    trusted = connect()
    assert serves(trusted)
    for _ in range(40):
        connect().sendall(b'{"v"')
    assert serves(connect())
    assert serves(trusted)


def test_the_daemon_listens_on_loopback_only():
    selector = selectors.DefaultSelector()
    server = Server(selector, 0, TOKEN, print)
    assert [key.fileobj.getsockname()[0] for key in selector.get_map().values()] == ["127.0.0.1"]
    server.close()


def mutated(draw, line):
    """Some bytes changed, or else one value anywhere in the message replaced."""
    if draw(st.booleans()):
        at, length = draw(st.integers(0, len(line))), draw(st.integers(0, 8))
        return line[:at] + draw(st.binary(max_size=8)) + line[at + length :]
    message = holder = json.loads(line)
    key = "args" if "args" in message else "result"
    while isinstance(holder[key], dict | list) and holder[key] and draw(st.integers(0, 5)):
        holder = holder[key]
        key = draw(
            st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder)))
        )
    holder[key] = draw(JSON | st.sampled_from([0, -1, 1, 40, 160, 2**40, 5260, "phy0"]))
    return json.dumps(message).encode()


@settings(max_examples=250)
@given(st.data())
def test_mutated_requests_get_a_reply_and_never_break_the_daemon(data):
    router, victim = MockRouter(wired=False).hear_own_beacon(), data.draw(st.sampled_from(REQUESTS))
    for request in REQUESTS:
        line = encode_request(request, TOKEN)
        reply, _ = reply_to(
            mutated(data.draw, line) if request is victim else line, TOKEN, router.ask
        )
        assert json.loads(reply).keys() in ({"v", "result"}, {"v", "error"})
        router.wait(0.25)
    assert router.freq in router.status.radios[0].allowed["20"]


@settings(max_examples=200)
@given(st.data())
def test_mutated_replies_give_a_record_or_a_clean_error(data):
    line = mutated(data.draw, protocol.encode_reply(MockRouter().backlog()))
    try:
        assert isinstance(load(Backlog, protocol.decode_reply(line)[0]).status.name, str)
    except (protocol.ProtocolError, Malformed) as error:
        assert str(error)
