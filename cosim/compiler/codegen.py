"""Kernels to C, through CasADi. runtime/kernel.h says what each function computes."""

import re
from collections.abc import Sequence
from dataclasses import replace

import casadi
from casadi import SX

from cosim.compiler.cache import digest
from cosim.compiler.causalize import Kernel
from cosim.compiler.flat import Variable, column, rows, symbols_in
from cosim.compiler.intervals import bounds
from cosim.compiler.signature import Scalar, Signature

_FUNCTIONS = "derive start f df y dy crossings failures instants initial update"
_NAME = "class_"  # no string can hold it, as `_c_string` escapes an underscore
# CasADi tests each argument and result for null. Ours never are, and those branches would double
# the time to compile.
_NULL_TEST = re.compile(r"if \(res\[0\]!=0\) |arg\[\d+\]\? (arg\[\d+\]\[\d+\]) : 0")


def generate(kernel: Kernel) -> tuple[str, str, Signature]:
    """Its name in C, its code and its signature. Users' text is only in strings.

    The name comes from the code, so it is the same in every FMU that has the class.
    """
    df, f_entries = _jacobian(kernel, kernel.functions["f"])
    dy, y_entries = _jacobian(kernel, kernel.functions["y"])
    timed = any(k == len(kernel.unknowns) + kernel.knowns.numel() for _, k in f_entries)
    code = _code(kernel, kernel.functions | {"df": df, "dy": dy}, timed)
    name = _NAME + digest(code)[:16]
    return name, code.replace(_NAME, name), _signature(kernel, f_entries, y_entries)


def table(names: Sequence[str]) -> str:
    """The code that lists these kernels. Each is in a file of its name."""
    lines = [
        '#include "kernel.h"',
        "#ifdef APART",
        *(f"extern const Kernel {name};" for name in dict.fromkeys(names)),
        "#else",
        *(f'#include "{name}.c"' for name in dict.fromkeys(names)),
        "#endif",
        f"SHARED const Kernel *const KERNELS[] = {{{', '.join(f'&{name}' for name in names)}}};",
        f"SHARED const int N_KERNELS = {len(names)};\n",
    ]
    return "\n".join(lines)


def _code(kernel: Kernel, functions: dict[str, SX], timed: bool) -> str:
    generator = casadi.CodeGenerator(f"{_NAME}own", {"with_header": False, "with_export": False})

    def add(part: str, arguments: list[SX], result: SX) -> str:
        dense = [casadi.densify(result)]
        generator.add(casadi.Function(f"{_NAME}{part}", arguments, dense, {"cse": True}))
        return f"{_NAME}{part}"

    model, n_w, n_known = kernel.model, len(kernel.unknowns), kernel.knowns.numel()
    arguments = [model.time, column(v.symbol for v in kernel.unknowns), kernel.knowns]
    lines, loops = [], []
    for part in _FUNCTIONS.split():
        if size := functions[part].numel():
            name = add(part, arguments, functions[part])
            lines.append(f"DEFINE_LOOP({name}, {n_w}, {n_known}, {size}, {int(part == 'f')})")
            loops.append(f"[{part.upper()}] = {{{name}_loop, {size}}}")
    fields: dict[str, object] = {
        "n_w": n_w,
        "n_known": n_known,
        "n_continuous": len(model.having("state")),
        "n_x": len(kernel.states),
        "first_memory": len(kernel.inputs) + len(kernel.parameters),
        "n_memory": len(kernel.memories),
        "n_left": sum(memory.is_left_limit for memory in model.memories),
        "timed": int(timed),
        "functions": f"{{{', '.join(loops) or '{0}'}}}",
    }
    if kernel.relations:
        highs = [SX.sym("high", argument.numel()) for argument in arguments]
        inputs = len(kernel.inputs)  # no other known moves within a step
        moving = [*highs[:2], column(rows(highs[2])[:inputs] + rows(kernel.knowns)[inputs:])]
        fields["bounds"] = add(
            "bounds", arguments + highs, bounds(functions["crossings"], arguments, moving)
        )
    for key, texts in (
        ("messages", [t for _, t in model.assertions]),
        ("relations", kernel.relations),
    ):
        fields[key] = f"(const char *const[]){{{''.join(f'{_c_string(t)}, ' for t in texts)}0}}"
    members = ", ".join(f".{key} = {value}" for key, value in fields.items())
    lines += [f"SHARED const Kernel {_NAME} = {{{members}}};", "#undef CASADI_PREFIX\n"]
    # So that two FMUs can be linked into one program, and unused functions cost no time.
    code = re.sub(r"(?m)^(?!static )(?=\w.*\) ?\{)", "static ", generator.dump())
    return "\n".join(['#include "kernel.h"', _NULL_TEST.sub(r"\1", code), *lines])


def _jacobian(kernel: Kernel, function: SX) -> tuple[SX, list[list[int]]]:
    """The entries of the derivative by the unknowns, the real inputs and time.

    Forward mode keeps a NaN in the idle branch of an if-expression out of the result.
    """
    n_w = len(kernel.unknowns)
    by = dict(enumerate(v.symbol for v in kernel.unknowns))
    by |= {n_w + k: v.symbol for k, v in enumerate(kernel.inputs) if not v.boolean}
    by[n_w + kernel.knowns.numel()] = kernel.model.time
    if not function.numel():
        return function, []
    matrix = casadi.jacobian(function, column(by.values()), {"allow_reverse": False})
    columns = list(by)
    found = zip(*matrix.sparsity().get_triplet(), strict=True)
    kept = [(row, columns[k], matrix[row, k]) for row, k in found if not matrix[row, k].is_zero()]
    return column(value for *_, value in kept), [[row, k] for row, k, _ in kept]


def _signature(kernel: Kernel, f_entries: list[list[int]], y_entries: list[list[int]]) -> Signature:
    sources = [v.symbol for v in kernel.unknowns + kernel.inputs]
    position = {symbol.element_hash(): k for k, symbol in enumerate(sources)}

    def reads(function: SX) -> list[list[int]]:
        return [
            sorted(position[s] for s in symbols_in(e) & position.keys()) for e in rows(function)
        ]

    connectors = {
        name: [v.name.rpartition(".")[2] for v in connector.potentials]
        for name, connector in kernel.model.connectors.items()
    }
    return Signature(
        name=kernel.model.name,
        states=[_state(kernel, *pair) for pair in zip(kernel.states, kernel.starts, strict=True)],
        inputs=[_scalar(v) for v in kernel.inputs],
        parameters=[_scalar(v) for v in kernel.parameters],
        outputs=[_scalar(v) for v in kernel.outputs],
        unknown_names=[v.name for v in kernel.unknowns],
        n_own=len(kernel.unknowns) - sum(map(len, connectors.values())),
        n_known=kernel.knowns.numel(),
        connectors=connectors,
        f_entries=f_entries,
        y_entries=y_entries,
        f_reads=reads(kernel.functions["f"]),
        y_reads=reads(kernel.functions["y"]),
        n_crossings=len(kernel.relations),
        structural=kernel.model.structural,
    )


def _scalar(v: Variable) -> Scalar:
    start = float(v.start) if v.start.is_constant() else None
    return Scalar(v.name, v.unit, v.description, start, v.boolean, v.quantity, v.given)


def _state(kernel: Kernel, state: Variable, start: SX | None) -> Scalar:
    starters = (v for v in kernel.parameters if v.name.endswith("_start") and not v.protected)
    return replace(
        _scalar(state),
        start=float(start) if start is not None and start.is_constant() else None,
        boolean=False,  # the runtime holds it as 0 or 1
        started_by=next(
            (
                v.name
                for v in starters
                if start is not None and start.is_symbolic() and casadi.is_equal(start, v.symbol)
            ),
            "",
        ),
        protected=state.protected,
        discrete=state.role == "discrete",
        whole=state.whole,
        calculated=start is None,
        sampled=state in kernel.sampled,
    )


def _c_string(text: str) -> str:
    """A C string literal in which only letters, digits and spaces stand unescaped."""
    plain = (
        chr(b) if (chr(b).isalnum() and b < 128) or b == 32 else f"\\{b:03o}" for b in text.encode()
    )
    return f'"{"".join(plain)}"'
