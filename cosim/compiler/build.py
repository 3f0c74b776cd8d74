"""An assembly to an FMU, in cached stages: compile the classes, link them, describe the FMU."""

import json
import shutil
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path

from cosim.compiler import toolchain
from cosim.compiler.assembly import Assembly
from cosim.compiler.cache import cached, digest, digest_files
from cosim.compiler.fmu import START_VALUES, BuiltFmu, start_records
from cosim.compiler.index import Instances
from cosim.compiler.signature import SIGNATURES, Signature, read_signatures
from cosim.compiler.sources import check_unchanged, sources_digest
from cosim.files import files_below

_HERE = Path(__file__).parent
_RUNTIME = _HERE / "runtime"
_RUNTIME_OPTIMISATION = 2  # gcc takes twice as long at 3, for a solver at most 2% faster
_BINARY = f"model{toolchain.LIBRARY_SUFFIX}"


def build(assembly: Assembly, check: Callable[[list[Signature]], None] | None = None) -> BuiltFmu:
    """The assembly's FMU. CasADi and the C compiler run only for new Modelica text.

    `check` may refuse the compiled classes before they are linked.
    """
    text, tools = sources_digest(assembly.sources), toolchain.identity()
    classes = digest(_own_digest(), text, repr((assembly.classes(), assembly.optimisation)))
    kernel_of = {model: kernel for kernel, model in enumerate(assembly.classes())}
    members = [(component.name, kernel_of[component.model]) for component in assembly.components]
    guid = digest(classes, assembly.name, repr(members), repr(assembly.nodes))

    def compile_classes(folder: Path) -> None:
        _compile(assembly, folder)
        check_unchanged(assembly.sources, text)

    def link(folder: Path) -> None:
        compiled = cached(
            "classes", f"{digest(classes, tools)}-{toolchain.TARGET}", compile_classes
        )
        if check:
            check(read_signatures(compiled))
        _link(assembly, guid, compiled, folder)

    key = f"{digest(guid, tools)}-{toolchain.TARGET}"
    linked = cached("fmus", key, link)
    describe = partial(_describe, assembly, guid, linked)
    return BuiltFmu(assembly.name, guid, linked, partial(cached, "fmus", f"{key}-whole", describe))


@cache
def _own_digest() -> str:
    return digest_files(files_below(_HERE, "*.py", "*.c", "*.h"))


def begin_runtime() -> None:
    """Have the runtime compile on another core while the caller imports and reads its input."""
    toolchain.begin(_part(_RUNTIME / "all.c", _RUNTIME_OPTIMISATION))


@cache
def _runtime_digest() -> str:
    return digest_files(files_below(_RUNTIME, "*.c", "*.h"))


def _part(source: Path, optimisation: int) -> toolchain.Part:
    flags = toolchain.flags(optimisation, [toolchain.fmi_headers()], ["APART"])
    return toolchain.Part(source, flags, _runtime_digest())


def _compile(assembly: Assembly, folder: Path) -> None:
    sources = shutil.copytree(_RUNTIME, folder / "sources", copy_function=shutil.copyfile)
    sources.chmod(0o755)
    signatures = []

    def written(name: str, code: str) -> toolchain.Part:
        (sources / name).write_text(code, "utf-8")
        return _part(sources / name, assembly.optimisation)

    def parts() -> Iterator[toolchain.Part]:
        yield _part(_RUNTIME / "all.c", _RUNTIME_OPTIMISATION)  # the slowest, so the first
        from cosim.compiler.causalize import causalize
        from cosim.compiler.codegen import generate, table
        from cosim.compiler.frontend import flatten

        names: list[str] = []
        for model in assembly.classes():
            name, code, signature = generate(causalize(flatten(model, assembly.sources)))
            if name not in names:
                yield written(f"{name}.c", code)
            names.append(name)
            signatures.append(signature)
        yield written("kernels.c", table(names))

    toolchain.compile_parts(parts(), folder / _BINARY)
    (folder / SIGNATURES).write_text(json.dumps(list(map(asdict, signatures))), "utf-8")


def _link(assembly: Assembly, guid: str, compiled: Path, folder: Path) -> None:
    import numpy as np

    from cosim.compiler import description, structure
    from cosim.compiler.layout import Layout, kinds, wiring

    layout = Layout(assembly, read_signatures(compiled))
    shutil.copy(compiled / SIGNATURES, folder)
    matched_rows = structure.match_equations(assembly.name, layout)
    groups, starts = [], [np.zeros((0, 2))]
    for group in layout.groups:
        numbers, variables = np.arange(len(group.prefixes)), {}
        for entry, step in description.members(layout, group):
            if entry.derivative_of is None:
                variables[entry.name] = entry.reference, step
            if entry.start is not None:
                values = np.full(len(numbers), entry.start)
                starts.append(np.column_stack([entry.reference + step * numbers, values]))
        groups.append(Instances(components=[p[:-1] for p in group.prefixes], variables=variables))

    fmu = folder / "fmu"
    shutil.copytree(compiled / "sources", fmu / "sources")
    # The sources name their functions after the model, and the shared binary does not.
    whole, header = fmu / "sources" / "all.c", '#include "fmi2Functions.h"'
    prefix = f"#define FMI2_FUNCTION_PREFIX {assembly.name}_\n"
    whole.write_text(whole.read_text("utf-8").replace(header, prefix + header), "utf-8")
    binary = fmu / "binaries" / toolchain.PLATFORM / f"{assembly.name}{toolchain.LIBRARY_SUFFIX}"
    binary.parent.mkdir(parents=True)
    shutil.copy(compiled / _BINARY, binary)
    (fmu / "resources").mkdir()
    order = structure.elimination_order(layout)
    (fmu / "resources" / "model.bin").write_bytes(wiring(guid, layout, order))
    (fmu / START_VALUES).write_bytes(start_records(np.concatenate(starts)))

    index = {"groups": groups, "unknown_names": layout.unknown_names}
    (folder / "index.json").write_text(json.dumps(index), "utf-8")
    np.savez(
        folder / "index.npz",
        kinds=np.array(kinds(layout), np.int8),
        f_entries=layout.entries(False),
        y_entries=layout.entries(True),
        output_of_state=layout.output_of_state(),
        matched_rows=matched_rows,
        order=order,
    )


def _describe(assembly: Assembly, guid: str, linked: Path, folder: Path) -> None:
    import numpy as np

    from cosim.compiler import description, structure
    from cosim.compiler.layout import Layout

    layout = Layout(assembly, read_signatures(linked))
    with np.load(linked / "index.npz") as stored:
        dependencies = structure.dependencies(layout, stored["matched_rows"])
    fmu = shutil.copytree(linked / "fmu", folder / "fmu")
    (fmu / "modelDescription.xml").write_bytes(
        description.model_description(assembly.name, guid, layout, dependencies)
    )
