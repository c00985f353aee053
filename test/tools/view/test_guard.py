"""Who the view's server lets in."""

import socket

import pytest
import viser

from cfmpc_ros.tools.view.server import serve

SOCKET = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Key": "A" * 22 + "==",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Protocol": f"viser-v{viser.__version__}",
}


@pytest.fixture(scope="module")
def port():
    with serve(0) as server:
        yield server.get_port()


def ask(port, path="/", **headers):
    """The head of the answer. Whatever the headers say, the request goes to the test's server."""
    lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items() if value)
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(f"GET {path} HTTP/1.1\r\n{lines.format(port=port)}\r\n".encode())
        return b"".join(iter(connection.makefile("rb").readline, b"\r\n")).decode()


@pytest.mark.parametrize(
    ("host", "origin", "status"),
    [
        ("127.0.0.1:{port}", "http://127.0.0.1:{port}", 101),
        ("localhost:9", "http://localhost:9", 101),  # through a tunnel
        ("127.0.0.1:{port}", None, 101),
        ("127.0.0.1:{port}", "https://other.example", 403),
        ("127.0.0.1:{port}", "http://127.0.0.1:9", 403),
        ("127.0.0.1:{port}", "null", 403),
        ("other.example:{port}", "http://other.example:{port}", 403),
        ("localhost.other.example", None, 403),
        (None, None, 403),
    ],
)
def test_socket_opens_only_for_the_page_itself(port, host, origin, status):
    assert ask(port, Host=host, Origin=origin, **SOCKET).startswith(f"HTTP/1.1 {status}")


def test_page_is_sent_only_under_its_own_name_and_never_into_a_frame(port):
    own = ask(port, Host="127.0.0.1:{port}")
    assert own.startswith("HTTP/1.1 200") and "frame-ancestors 'none'" in own
    assert ask(port, Host="other.example:{port}").startswith("HTTP/1.1 403")
    assert ask(port, "/?websocket=ws://other.example", Host="localhost").startswith("HTTP/1.1 403")
