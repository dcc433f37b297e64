"""IXYS LDS8161 and LDS8141, document 8141/61_DS, revision N1.0: high-side LED drivers on I2C."""

from hil.chips.lds81x1.driver import Faults, Lds81x1, bank_of
from hil.chips.lds81x1.registers import Address, Register

__all__ = ["Address", "Faults", "Lds81x1", "Register", "bank_of"]
