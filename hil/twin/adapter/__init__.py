"""An emulated FTDI adapter, below pyusb."""
