import errno
import socket
import socketserver
import threading

import pytest
import usb.core
import usb.util
from pyftdi.ftdi import FtdiError
from pyftdi.i2c import I2cController

from hil.core.errors import UsageError
from hil.twin.adapter import remote
from hil.twin.adapter.remote import RemoteBackend
from hil.twin.adapter.sockets import serve_adapter_client


@pytest.fixture
def served(make_rig):
    rig = make_rig("FT2232H", "i2c")
    lock = threading.Lock()
    rig.connections = []

    # Kept to the end: collected in a server thread, a device would wait for the lock that the thread holds.
    devices = []

    def find():
        devices.append(usb.core.find(backend=RemoteBackend.from_url(f"twin://127.0.0.1:{rig.address[1]}")))
        return devices[-1]

    def handle(sock, address, server):
        rig.connections.append((sock, threading.current_thread()))
        serve_adapter_client(sock, rig.backend, lambda: lock)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handle) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        rig.address = server.server_address
        rig.device = find
        yield rig
        for device in filter(None, devices):
            usb.util.dispose_resources(device)
        server.shutdown()


def test_the_stock_controller_works_through_the_link(served):
    port = served.i2c()
    port.write_to(7, b"abc")
    assert served.pins.memory[7:10] == port.read_from(7, 3) == b"abc"
    assert served.device().serial_number == "SIM00001"


def test_a_second_client_is_refused_and_disturbs_nothing(served):
    first = served.mpsse()
    with pytest.raises(usb.core.USBError) as refusal:
        usb.util.claim_interface(served.device(), 0)
    assert refusal.value.errno == errno.EBUSY
    with pytest.raises(FtdiError, match=f"Errno {errno.EBUSY}"):
        I2cController().configure(served.device(), interface=1)
    assert served.pins.log == []
    assert served.mpsse(port=2).is_connected
    first.close()
    assert served.mpsse().is_connected


def test_a_lost_link_is_a_usb_error_and_frees_the_claim(served):
    first = served.mpsse()
    sock, thread = served.connections[-1]
    sock.shutdown(socket.SHUT_RDWR)
    thread.join(5)
    with pytest.raises(usb.core.USBError, match="lost the link"):
        first.usb_dev.write(0x02, b"\x87")
    assert served.i2c().read_from(0, 1) == b"\0"


def test_a_reply_left_unread_by_ctrl_c_is_not_taken_for_the_next(served, monkeypatch):
    ftdi = served.mpsse()
    receive = remote.receive

    def interrupted(sock, unread):
        if threading.current_thread() is caller:
            raise KeyboardInterrupt
        return receive(sock, unread)

    caller = threading.current_thread()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(remote, "receive", interrupted)
        ftdi.write_data(b"\x85")
    ftdi.write_data(b"\x82\x5a\xff\x83\x87")
    assert ftdi.read_data_bytes(1) == b"\x5a"


def test_faults_keep_their_kind_across_the_link(served):
    ftdi = served.mpsse()
    served.backend.inject("adapter_timeout")
    with pytest.raises(usb.core.USBTimeoutError):
        ftdi.usb_dev.write(0x02, b"\x87")
    served.backend.inject("adapter_unplugged")
    assert served.device() is None


def test_a_client_that_talks_nonsense_is_dropped(served):
    with socket.create_connection(served.address, 5) as sock:
        sock.sendall(b"*IDN?\n" * 10)
        assert sock.recv(100) == b""
    assert served.mpsse().is_connected


def test_a_silent_or_absent_server_is_a_usb_error():
    with socket.socket() as sock:
        sock.bind(("127.0.0.1", 0))
        backend = RemoteBackend(*sock.getsockname(), patience=0.1)
        with pytest.raises(usb.core.USBError, match="hil twin serve"):
            usb.core.find(backend=backend)
        sock.listen()
        with pytest.raises(usb.core.USBError, match="timed out"):
            usb.core.find(backend=backend)


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        ("twin://192.0.2.1:5000", "loopback only"),
        ("twin://rack.invalid:5000", "loopback only"),
        ("twin://127.0.0.1:70000", "1 to 65535"),
        ("twin://127.0.0.1", "expected twin://"),
        ("127.0.0.1:5000", "expected twin://"),
    ],
)
def test_a_bad_address_is_refused_before_any_connection(url, complaint, monkeypatch):
    monkeypatch.delattr(socket, "create_connection")
    with pytest.raises(UsageError, match=complaint):
        RemoteBackend.from_url(url)
