"""From LLVM's language to machine code that runs wherever it is loaded."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

# Another LLVM would give other code than the tests ran.
TESTED_LLVMLITE = "0.50."


class Unavailable(Exception):
    """This computer cannot compile kernels for that processor."""


class NeedsLibrary(Exception):
    """LLVM sometimes turns a loop into arithmetic for which the processor has no instruction."""


class Processor(NamedTuple):
    triple: str
    cpu: str
    features: str
    can_divide: bool


_THUMB_2 = Processor("thumbv7m-none-eabi", "cortex-m3", "+strict-align", True)
PROCESSORS = {
    "armv6m": Processor("thumbv6m-none-eabi", "cortex-m0plus", "+strict-align", False),
    **dict.fromkeys(("armv7m", "armv7em", "armv7emsp", "armv7emdp"), _THUMB_2),
    "rv32imc": Processor("riscv32-unknown-elf", "generic-rv32", "+m,+c,-relax", True),
}


@cache
def identity() -> tuple[object, ...]:
    """All that decides the code, besides the program and the processor."""
    return _llvm().llvm_version_info, Path(__file__).read_bytes()


def target_machine(processor: Processor) -> Any:
    llvm = _llvm()
    try:
        target = llvm.Target.from_triple(processor.triple)
    except RuntimeError as error:
        raise Unavailable(f"this llvmlite has no back end for {processor.triple}") from error
    return target.create_target_machine(
        processor.cpu, processor.features, opt=2, reloc="pic", codemodel="default"
    )


@cache
def _llvm() -> Any:
    try:
        import llvmlite
        from llvmlite import binding
    except (ImportError, OSError) as error:
        raise Unavailable(f"llvmlite cannot be loaded ({error})") from error
    if not llvmlite.__version__.startswith(TESTED_LLVMLITE):
        raise Unavailable(f"llvmlite is {llvmlite.__version__}, not the tested {TESTED_LLVMLITE}x")
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    return binding


def optimised(text: str, machine: Any) -> Any:
    llvm = _llvm()
    module = llvm.parse_assembly(text, llvm.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    # Code takes a board's heap.
    tuning.loop_unrolling = tuning.loop_interleaving = False
    tuning.loop_vectorization = tuning.slp_vectorization = False
    tuning.inlining_threshold = 100  # under half the usual
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return module


def machine_code(text: str, processor: Processor) -> bytes:
    """The module's first function comes first."""
    machine = target_machine(processor)
    elf = machine.emit_object(optimised(text, machine))
    sections = {
        section.name(): section.data()
        for section in _llvm().ObjectFileRef.from_data(elf).sections()
    }
    if sections.get(b".rel.text") or sections.get(b".rela.text"):
        raise NeedsLibrary("its optimised code would need a C library")
    return sections[b".text"]
