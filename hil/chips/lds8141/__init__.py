"""IXYS LDS8141, document 8141/61_DS, revision N1.0: four channels in two banks."""

from hil.chips.lds81x1 import Lds81x1


class Lds8141(Lds81x1):
    banks = ("A", "B")
