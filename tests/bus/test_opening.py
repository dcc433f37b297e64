import errno

import pytest
import usb.core
from pyftdi.usbtools import UsbTools

from hil.core.errors import BusError


def test_a_url_may_name_a_product_a_serial_or_a_place(make_rig):
    rig = make_rig("FT2232H")
    device = usb.core.find(backend=rig.backend)
    serial, place = device.serial_number, f"{device.bus:x}:{device.address:x}"
    for url in ("ftdi:2232h", "0x403:0x6010", f"::{serial}", f"ftdi:ft2232h:{place}"):
        port = rig.open(f"ftdi://{url}/1")
        assert port.identity == f"FT2232H port 1, serial {serial}"
        port.close()


def test_two_benches_coexist_and_leave_nothing_in_pyftdi(make_rig):
    first, second = make_rig("FT232H"), make_rig("FT232H")
    first.open()
    second.open()
    first.port.line("AD5").set(True)
    assert (first.wires.outputs, second.wires.outputs) == (0x20, 0)
    assert not UsbTools.Devices


@pytest.mark.parametrize(
    ("url", "model", "message"),
    [
        ("COM3", None, "expected a URL such as"),
        ("ftdi:///?", None, "expected a URL such as"),
        ("ftdi://ftdi:4223h/1", None, "did you mean '4232h'"),
        ("ftdi://ftdi:232h/1", None, "no adapter matches; .*ftdi://ftdi:4232h:"),
        ("ftdi://ftdi:4232h:0/1", None, "no adapter matches"),
        ("ftdi:///3", None, "port 3 of an FT4232H cannot drive a bus; end the URL with /1 or /2"),
        ("ftdi:///0", None, "port 0 of"),
        ("ftdi:///1", "FT232H", "it is an FT4232H, not an FT232H"),
    ],
)
def test_a_wrong_entry_gets_its_fix_and_touches_no_pin(make_rig, url, model, message):
    rig = make_rig("FT4232H")
    with pytest.raises(BusError, match=message):
        rig.open(url, model)
    assert rig.wires.edges == []


@pytest.mark.parametrize(
    ("fault", "message"),
    [("adapter_busy", "busy; close the program"), ("adapter_unplugged", "no FTDI adapter is plugged in")],
)
def test_an_adapter_that_is_not_available_is_not_reset(make_rig, fault, message):
    rig = make_rig("FT232H")
    rig.backend.inject(fault)
    with pytest.raises(BusError, match=message):
        rig.open()
    assert rig.wires.edges == []


@pytest.mark.parametrize("url", ["ftdi:///1", "ftdi://::FT123/1"])
def test_missing_permission_gives_the_udev_rule(make_rig, url):
    def refuse(device):
        raise usb.core.USBError("Access denied", errno=errno.EACCES)

    rig = make_rig("FT232H")
    rig.backend.open_device = refuse
    with pytest.raises(BusError, match="udev rule"):
        rig.open(url)


def test_missing_libusb_says_how_to_install_it(make_rig, monkeypatch):
    def find(**_):
        raise usb.core.NoBackendError("No backend available")

    monkeypatch.setattr(usb.core, "find", find)
    with pytest.raises(BusError, match="apt install libusb"):
        make_rig("FT232H").open()


def test_an_ambiguous_url_lists_the_choices(make_rig):
    rig = make_rig("FT232H")
    twice = list(rig.backend.enumerate_devices()) * 2
    rig.backend.enumerate_devices = lambda: twice
    with pytest.raises(BusError, match=r"2 adapters match; set adapter\.url to one of: ftdi://ftdi:232h:"):
        rig.open()
