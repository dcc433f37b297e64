"""IXYS LDS8161, document 8141/61_DS, revision N1.0: six channels in three banks."""

from hil.chips.lds81x1 import Lds81x1


class Lds8161(Lds81x1):
    banks = ("A", "B", "C")
