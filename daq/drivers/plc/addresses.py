"""Modbus addresses: from the numbering of a PLC's manual to that of the wire, and the slips in a map."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Literal

from ....messages import Message
from .signals import Register

Numbering = Literal["from-0", "from-1", "from-40001"]
_ADDRESSES = 65_536
# In the numbering from 40001, an address begins with its table's digit, and has five or six digits.
_TABLE_DIGITS = {"coil": 0, "discrete": 1, "input": 3, "holding": 4}


def wire_address(register: Register, numbering: Numbering) -> int | None:
    """The address as it is sent, which counts from 0. None if this numbering has no such address."""
    first, count = int(numbering != "from-0"), _ADDRESSES
    if numbering == "from-40001" and (digit := _TABLE_DIGITS[register.table]):
        first, count = (
            (digit * 100_000 + 1, count) if register.address > 99_999 else (digit * 10_000 + 1, 9999)
        )
    address = register.address - first
    return address if 0 <= address <= count - register.size else None


def numbering_advice(register: Register, numbering: Numbering) -> str:
    """What to check if the PLC does not have this address."""
    if (
        numbering != "from-40001"
        and not register.is_bit_table
        and wire_address(register, "from-40001") is not None
    ):
        return 'An address like this usually needs numbering = "from-40001".'
    return "Check the table, the address and the key numbering."


def address_problems(name: str, register: Register, numbering: Numbering) -> Iterator[Message]:
    if wire_address(register, numbering) is None:
        first = {"from-0": 0, "from-1": 1}.get(numbering, _TABLE_DIGITS[register.table] * 10_000 + 1)
        yield Message(
            "plc-address-impossible",
            'With numbering = "{numbering}", the table "{table}" begins at {first} and has no address '
            "{address}. {advice}",
            numbering=numbering,
            table=register.table,
            first=first,
            address=register.address,
            advice=numbering_advice(register, numbering),
        ).at(name)


def overlaps(registers: Mapping[str, Register], numbering: Numbering) -> Iterator[Message]:
    """Two signals may share a register only as different bits of it."""
    for (name, one), (other_name, other) in combinations(registers.items(), 2):
        at, other_at = wire_address(one, numbering), wire_address(other, numbering)
        if at is None or other_at is None or one.table != other.table:
            continue
        two_bits = None not in (one.bit, other.bit) and (at, one.bit) != (other_at, other.bit)
        if at < other_at + other.size and other_at < at + one.size and not two_bits:
            yield Message(
                "plc-signals-overlap",
                '{one} and {other} overlap in the table "{table}", at address {address}. Correct one of them. '
                "A 32-bit value takes two addresses, and a 64-bit value takes four.",
                one=name,
                other=other_name,
                table=one.table,
                address=max(one.address, other.address),
            )
