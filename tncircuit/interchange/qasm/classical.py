"""The classical values of OpenQASM 3, as far as they are known before the circuit runs.

A value is a Python number, a Qiskit parameter expression (from an `input`), a list (an array), or
one of the classes below.
"""

import cmath
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from tncircuit.description.expressions import OPERATORS

CONSTANTS = {
    "pi": math.pi,
    "π": math.pi,
    "tau": math.tau,
    "τ": math.tau,
    "euler": math.e,
    "ℇ": math.e,
}

# Past these a program would stall in one operation: the bits of an integer, an angle's text.
_MOST_BITS, _MOST_CHARACTERS = 2**17, 10_000

_BINARY: dict[str, Callable[[Any, Any], Any]] = OPERATORS | {
    "%": math.fmod,
    ">": operator.gt,
    "<": operator.lt,
    ">=": operator.ge,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    "|": operator.or_,
    "^": operator.xor,
    "&": operator.and_,
    "<<": operator.lshift,
    ">>": operator.rshift,
}
_OF_INPUTS = ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "log", "sqrt")
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    name: getattr(math, name.replace("arc", "a")) for name in _OF_INPUTS
} | {
    "ceiling": lambda x: float(math.ceil(x)),
    "floor": lambda x: float(math.floor(x)),
    "popcount": lambda x: whole(x).bit_count(),
    "real": lambda x: x.real,
    "imag": lambda x: x.imag,
}


class Malformed(Exception):
    """The program breaks the language's rules."""


class Unsupported(Exception):
    """The program is valid, or may be, but cannot be read."""


class NotKnown(Exception):
    """The value comes from a measurement, or was never set."""


class Qubit(int):
    """One qubit, by its wire."""


class Qubits(tuple[int, ...]):
    """A register, or part of one."""


class Bits(list[int | None]):
    """A bit register, least significant first. None is a bit that is not known."""


@dataclass
class Variable:
    """`kind` is the name of the type, and `shape` an array's dimensions."""

    value: Any
    kind: str = ""
    size: int | None = None
    shape: tuple[int, ...] = ()
    is_constant: bool = False


def is_input(value: Any) -> bool:
    return hasattr(value, "parameters")


def number(value: Any) -> Any:
    if isinstance(value, Bits):
        return sum(number(bit) << place for place, bit in enumerate(value))
    if value is None:
        raise NotKnown
    if isinstance(value, Qubit | Qubits | list):
        raise Malformed("a number is needed here, not qubits or an array")
    return value


def known(value: Any) -> Any:
    """A number that decides the circuit's structure."""
    if is_input(value := number(value)):
        raise Unsupported(f"{value} is an input, which can only set angles: make it a const")
    return value


def whole(value: Any) -> int:
    if not isinstance(value := known(value), int):
        raise Malformed(f"a whole number is needed here, got {value}")
    return value


def real(value: Any) -> Any:
    if is_input(value := number(value)):
        return value
    if isinstance(value, complex) or not math.isfinite(value):
        raise Malformed(f"a finite real number is needed here, got {value}")
    return float(value)


def cast(value: Any, kind: str, size: int | None, shape: Sequence[int] = ()) -> Any:
    """`value` as a variable of this type holds it. None stands for one that is not known."""
    if shape:
        entries = [None] * shape[0] if value is None else value
        if not isinstance(entries, list) or len(entries) != shape[0]:
            raise Malformed(f"an array of {shape[0]} entries is needed here")
        return [cast(entry, kind, size, shape[1:]) for entry in entries]
    if kind == "bit" and size is not None:
        if isinstance(value, Bits) and len(value) == size:
            return Bits(value)
        return Bits(
            [None] * size if value is None else [whole(value) >> i & 1 for i in range(size)]
        )
    if value is None or (isinstance(value, Bits) and None in value):
        return None
    if kind in ("bit", "bool"):
        return int(bool(known(value)))
    if kind in ("int", "uint"):
        half = 1 << size - 1 if size and kind == "int" else 0
        integer = int(known(value))
        return (integer + half) % (1 << size) - half if size else integer
    if kind == "angle" and not is_input(value):
        if isinstance(value, Bits):
            return math.tau * number(value) / (1 << len(value))
        steps = 1 << min(size or 64, 64)
        return round(real(value) / math.tau * steps) % steps * math.tau / steps
    return real(value) if kind in ("float", "angle") else number(value)


def binary(symbol: str, left: Any, right: Any) -> Any:
    width = len(left) if isinstance(left, Bits) and symbol in ("&", "|", "^", "<<", ">>") else None
    take = number if symbol in OPERATORS else known
    left, right = take(left), take(right)
    if isinstance(left, int) and isinstance(right, int):
        grown = {"**": (left.bit_length() - 1) * right, "<<": right}
        if grown.get(symbol, left.bit_length()) > _MOST_BITS:
            raise Unsupported(f"an integer is past the limit of {_MOST_BITS} bits")
        if symbol in ("/", "%"):  # Both round towards zero, as in C.
            quotient = abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)
            return quotient if symbol == "/" else left - quotient * right
    elif symbol in ("&", "|", "^", "<<", ">>"):
        raise Unsupported(f"{symbol} is read only on integers and bit registers")
    result = _BINARY[symbol](left, right)
    if is_input(result) and len(str(result)) > _MOST_CHARACTERS:
        raise Unsupported(f"an angle of inputs is past the limit of {_MOST_CHARACTERS} characters")
    return result if width is None else cast(result, "bit", width)


def unary(symbol: str, value: Any) -> Any:
    if symbol == "~" and isinstance(value, Bits):
        return cast(~number(value), "bit", len(value))
    if symbol == "~":
        raise Unsupported(f"~ is read only on bit registers, got {number(value)}")
    return -number(value) if symbol == "-" else not known(value)


def built_in(name: str, arguments: Sequence[Any]) -> Any:
    if name in ("pow", "mod") and len(arguments) == 2:
        return binary("**" if name == "pow" else "%", *arguments)
    if name in ("rotl", "rotr") and isinstance(bits := arguments[0], Bits):
        turn = whole(arguments[1]) * (-1 if name == "rotl" else 1) % len(bits)
        return Bits(bits[turn:] + bits[:turn])
    if name in ("rotl", "rotr"):
        raise Unsupported(f"{name} is read only on bit registers")
    if name not in _FUNCTIONS or len(arguments) != 1:
        raise Malformed(f"there is no function {name!r} of {len(arguments)} arguments")
    value = number(arguments[0])
    if is_input(value) and name in _OF_INPUTS:
        return value**0.5 if name == "sqrt" else getattr(value, name)()
    if isinstance(value, complex) and name in ("exp", "sqrt"):
        return getattr(cmath, name)(value)
    return _FUNCTIONS[name](known(value))
