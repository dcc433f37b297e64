"""What an FTDI part tells the host about itself."""

from types import SimpleNamespace

from usb.backend import IBackend

from hil.twin.adapter.models import Model

SERIAL = "SIM00001"
PACKET_BYTES = 512


class DescribedBackend(IBackend):  # type: ignore[misc]
    """The part of a pyusb backend that a host answers from its cache, with no traffic."""

    model: Model

    def get_device_descriptor(self, dev: object) -> SimpleNamespace:
        return SimpleNamespace(
            bLength=18,
            bDescriptorType=1,
            bcdUSB=0x0200,
            bDeviceClass=0,
            bDeviceSubClass=0,
            bDeviceProtocol=0,
            bMaxPacketSize0=64,
            idVendor=0x0403,
            idProduct=self.model.product_id,
            bcdDevice=self.model.release,
            iManufacturer=1,
            iProduct=2,
            iSerialNumber=3,
            bNumConfigurations=1,
            address=2,
            bus=1,
            port_number=1,
            port_numbers=(1,),
            speed=3,
        )

    def get_configuration_descriptor(self, dev: object, config: int) -> SimpleNamespace:
        if config:
            raise IndexError(f"no configuration {config}")
        return SimpleNamespace(
            bLength=9,
            bDescriptorType=2,
            wTotalLength=9 + 23 * self.model.ports,
            bNumInterfaces=self.model.ports,
            bConfigurationValue=1,
            iConfiguration=0,
            bmAttributes=0x80,
            bMaxPower=250,
            extra_descriptors=[],
        )

    def get_interface_descriptor(self, dev: object, intf: int, alt: int, config: int) -> SimpleNamespace:
        if alt or intf >= self.model.ports:
            raise IndexError(f"no interface {intf} with setting {alt}")
        return SimpleNamespace(
            bLength=9,
            bDescriptorType=4,
            bInterfaceNumber=intf,
            bAlternateSetting=0,
            bNumEndpoints=2,
            bInterfaceClass=0xFF,
            bInterfaceSubClass=0xFF,
            bInterfaceProtocol=0xFF,
            iInterface=2,
            extra_descriptors=[],
        )

    def get_endpoint_descriptor(
        self, dev: object, ep: int, intf: int, alt: int, config: int
    ) -> SimpleNamespace:
        return SimpleNamespace(
            bLength=7,
            bDescriptorType=5,
            bEndpointAddress=(0x81, 0x02)[ep] + 2 * intf,
            bmAttributes=2,
            wMaxPacketSize=PACKET_BYTES,
            bInterval=0,
            bRefresh=0,
            bSynchAddress=0,
            extra_descriptors=[],
        )


def string_descriptor(model: Model, index: int) -> bytes | None:
    # String 0 lists the languages: US English.
    texts = ("\u0409", "FTDI", model.product, SERIAL)
    if index >= len(texts):
        return None
    body = texts[index].encode("utf-16-le")
    return bytes((len(body) + 2, 3)) + body
