"""Count the operations of a compiled program, from the text that XLA gives of it.

An operation is one kernel: a fused loop, a product or a library call. A loop counts once for each
turn, or once in all if its turns depend on the data. Of a branch, the dearest side counts.
"""

import math
import re
from functools import cache
from typing import NamedTuple

COMPUTATION = re.compile(r"^(ENTRY )?%(\S+) \(.*?\{\n(.*?)^\}", re.MULTILINE | re.DOTALL)
INSTRUCTION = re.compile(r"%(\S+) = (\(.*?\)|\S+) ([a-z][\w-]*)\((.*?)\)(?:, (.*))?$", re.MULTILINE)
NAME = re.compile(r"%([\w.-]+)")
NO_KERNEL = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "opt-barrier"}
ARITHMETIC = re.compile(
    "add|subtract|multiply|divide|power|negate|abs|maximum|minimum|r?sqrt|log.*|exponential.*"
    "|tanh|sine|cosine|erf"
)


class Work(NamedTuple):
    """All operations, the longest chain in which each awaits the last, and the arithmetic."""

    operations: int = 0
    sequential: int = 0
    arithmetic: float = 0.0


class _Instruction(NamedTuple):
    shape: list[int]
    opcode: str
    operands: list[str]
    rest: str


def count(text: str) -> Work:
    found = COMPUTATION.findall(text)
    computations = {name: _parsed(body) for _, name, body in found}

    @cache
    def whole(name: str) -> Work:
        instructions, reached, works = computations[name], dict[str, int](), []
        for label, each in instructions.items():
            works.append(work := one(each, [instructions[name].shape for name in each.operands]))
            reached[label] = work.sequential + max(map(reached.get, each.operands), default=0)
        operations, _, arithmetic = map(sum, zip(*works, strict=True))
        return Work(operations, max(reached.values()), arithmetic)

    def one(each: _Instruction, inputs: list[list[int]]) -> Work:
        called = [whole(name) for name in NAME.findall(each.rest) if name in computations]
        if each.opcode in NO_KERNEL:
            return Work()
        if each.opcode == "while":
            turns = re.search(r'"known_trip_count":\{"n":"(\d+)"', each.rest)
            return Work(
                *(int(turns[1] if turns else 1) * sum(p) for p in zip(*called, strict=True))
            )
        if each.opcode in ("call", "conditional"):
            return max(called)
        return Work(1, 1, called[0].arithmetic if each.opcode == "fusion" else _flops(each, inputs))

    return whole(next(name for entry, name, _ in found if entry))


def _parsed(body: str) -> dict[str, _Instruction]:
    """The instructions in order, each with the shape of its first result."""
    return {
        name: _Instruction(
            [int(size) for size in re.findall(r"\d+", shape.partition("[")[2].partition("]")[0])],
            opcode,
            NAME.findall(operands),
            rest,
        )
        for name, shape, opcode, operands, rest in INSTRUCTION.findall(body)
    }


def _flops(each: _Instruction, inputs: list[list[int]]) -> float:
    size = math.prod(each.shape)
    if each.opcode == "dot":
        axes = re.findall(r"\d", each.rest.partition("lhs_contracting_dims=")[2].partition("}")[0])
        return 2 * size * math.prod(inputs[0][int(axis)] for axis in axes)
    if each.opcode in ("reduce", "reduce-window"):
        return math.prod(inputs[0])
    if each.opcode == "custom-call" and "potrf" in each.rest:
        return size * inputs[0][-1] / 3
    if each.opcode == "custom-call" and "trsm" in each.rest:
        return size * inputs[0][-1]
    return size if ARITHMETIC.fullmatch(each.opcode) else 0
