import fmpy

from cosim.compiler.assembly import Assembly, ModelClass
from cosim.compiler.build import build


def assembly_of(folder, text, sources=()):
    """The assembly of the class M, which `text` defines."""
    path = folder / "M.mo"
    path.write_text(text, "utf-8")
    return Assembly.of_class("M", ModelClass("M"), (*sources, path))


def packaged(folder, assembly, values=None):
    path = folder / f"{assembly.name}.fmu"
    build(assembly).package(path, values)
    return path


def simulate(path, stop, interface="CoSimulation", **options):
    options = {"output_interval": stop / 40, "relative_tolerance": 1e-9} | options
    return fmpy.simulate_fmu(str(path), stop_time=stop, fmi_type=interface, **options)
