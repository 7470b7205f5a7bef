"""Compiles the CUDA kernels to PTX with NVRTC, and checks the committed PTX.

write      compiles kernels/cuda/src, and the kernels.cu of each theory, into .ptx files
fresh      fails if such a file is not what the source compiles to
assemble   runs ptxas for every supported architecture, prints each kernel's
           registers, and fails if one spills
"""

import ctypes
import os
import re
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

WHEELS = Path(sysconfig.get_path("purelib")) / "nvidia"
PTXAS = WHEELS / "cuda_nvcc" / "bin" / "ptxas"
ROOT = Path(__file__).resolve().parent.parent
SOURCES = ROOT / "kernels" / "cuda" / "src"
# Each translation unit, and the oldest architecture that loads it.
UNITS = {SOURCES / "kernels.cu": 70, SOURCES / "tensor.cu": 80}
UNITS |= dict.fromkeys(sorted(ROOT.glob("internal/theories/*/kernels.cu")), 70)
ARCHITECTURES = (70, 75, 80, 86, 89, 90, 120)

# NVRTC stamps its own PTX version, which only the newest drivers load. The kernels
# use nothing past 8.0 (CUDA 12.0), and ptxas holds them to the version they state.
VERSION = ".version 8.0"
# The exception is a hint, that part of a wide load goes unused, which can be left out.
NEWER_HINT = r'^\s*\.pragma "used_bytes_mask \w+";\n'
# The pinned NVRTC has no option to leave out its warning that a later one will drop the V100.
OLD_TARGET = r"nvrtc: warning: Architectures prior to '<compute/sm>_75' are deprecated.*"


def committed(unit: Path) -> Path:
    """Returns where a unit's PTX lies, which is in the Go package that embeds it."""
    package = SOURCES.parent if unit.parent == SOURCES else unit.parent
    return package / f"{unit.stem}.ptx"


def compile_ptx(unit: Path) -> str:
    libraries = WHEELS / "cuda_nvrtc" / "lib"
    ctypes.CDLL(str(next(libraries.glob("libnvrtc-builtins.so.*"))), ctypes.RTLD_GLOBAL)
    nvrtc = ctypes.CDLL(str(libraries / "libnvrtc.so.12"))
    program = ctypes.c_void_p()

    def strings(items: list[bytes]) -> ctypes.Array[ctypes.c_char_p]:
        return (ctypes.c_char_p * len(items))(*items)

    def output(name: str) -> str:
        size = ctypes.c_size_t()
        getattr(nvrtc, f"nvrtcGet{name}Size")(program, ctypes.byref(size))
        text = ctypes.create_string_buffer(size.value)
        getattr(nvrtc, f"nvrtcGet{name}")(program, text)
        return text.value.decode()

    # Headers are passed by content, so that no path of this machine enters the PTX.
    headers = sorted(SOURCES.glob("*.cuh"))
    contents, names = strings([h.read_bytes() for h in headers]), strings([h.name.encode() for h in headers])
    source = unit.read_bytes()
    options = [b"--gpu-architecture=compute_%d" % UNITS[unit], b"--std=c++17"]
    status = nvrtc.nvrtcCreateProgram(ctypes.byref(program), source, b"kernels.cu", len(headers), contents, names)
    status = status or nvrtc.nvrtcCompileProgram(program, len(options), strings(options))
    log = re.sub(OLD_TARGET, "", output("ProgramLog")).strip()
    if status or log:
        sys.exit(f"{log}\nNVRTC ended with status {status}; warnings count as errors")
    ptx = re.sub(NEWER_HINT, "", output("PTX"), flags=re.MULTILINE)
    return re.sub(r"^\.version .*$", VERSION, ptx, count=1, flags=re.MULTILINE)


def assemble(unit: Path, architecture: int) -> dict[str, tuple[int, int]]:
    """Returns each kernel's registers and its bytes of local memory, spills included."""
    command = [str(PTXAS), f"-arch=sm_{architecture}", "-v", "-o", os.devnull, str(committed(unit))]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"ptxas refuses the kernels for sm_{architecture}:\n{done.stderr}")
    pattern = r"Compiling entry function '(\w+)'.*?(\d+) bytes stack frame.*?Used (\d+) registers"
    return {name: (int(used), int(stack)) for name, stack, used in re.findall(pattern, done.stderr, re.DOTALL)}


def assemble_all(unit: Path) -> None:
    architectures = [a for a in ARCHITECTURES if a >= UNITS[unit]]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        reports = dict(zip(architectures, pool.map(partial(assemble, unit), architectures), strict=True))
    print(f"{committed(unit).relative_to(ROOT)}\n{'':20}" + "".join(f"{f'sm_{a}':>8}" for a in reports))
    spills = []
    for name in re.findall(r"\.entry (\w+)\(", committed(unit).read_text()):
        print(f"{name:20}" + "".join(f"{report[name][0]:8}" for report in reports.values()))
        spills += [f"{name} has {r[name][1]} bytes of local memory on sm_{a}" for a, r in reports.items() if r[name][1]]
    if spills:
        sys.exit("\n".join(spills))


def main() -> None:
    for unit in UNITS:
        match sys.argv[1:]:
            case ["write"]:
                committed(unit).write_text(compile_ptx(unit))
            case ["fresh"]:
                if committed(unit).read_text() != compile_ptx(unit):
                    sys.exit(f"{committed(unit).relative_to(ROOT)} is stale: run `make generate-cuda` and commit it")
            case ["assemble"]:
                assemble_all(unit)
            case _:
                sys.exit(__doc__)


if __name__ == "__main__":
    main()
