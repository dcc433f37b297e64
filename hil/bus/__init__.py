"""I2C, SPI, shift protocols and GPIO on one FTDI port."""
