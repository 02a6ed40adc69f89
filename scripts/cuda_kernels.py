"""Compiles the CUDA kernels with NVIDIA's compilers from PyPI. It needs no GPU and no toolkit.

cuda_kernels.py            checks that argmin.ptx is current, and spills no registers on any architecture
cuda_kernels.py --write    rewrites argmin.ptx from argmin.cu first
"""

import ctypes
import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

SOURCE = Path(__file__).resolve().parent.parent / "kernels/src/cuda/argmin.cu"
PTX = SOURCE.with_suffix(".ptx")
WHEELS = Path(sysconfig.get_path("purelib")) / "nvidia"
# An old NVRTC and the oldest architecture, so that old drivers and old cards can load the PTX.
NVRTC = WHEELS / "cuda_nvrtc/lib/libnvrtc.so.11.2"
OPTIONS = [b"--gpu-architecture=compute_50", b"--std=c++14"]
# Maxwell to Blackwell. On a user's machine the driver does this step.
ARCHITECTURES = [50, 60, 70, 75, 80, 86, 89, 90, 100, 120]


def compile_to_ptx() -> str:
    # NVRTC opens its builtins by name, and finds them only if they are loaded already.
    ctypes.CDLL(str(next(NVRTC.parent.glob("libnvrtc-builtins.so*"))))
    nvrtc, program, size = ctypes.CDLL(str(NVRTC)), ctypes.c_void_p(), ctypes.c_size_t()

    def fetch(what: str) -> str:
        getattr(nvrtc, f"nvrtcGet{what}Size")(program, ctypes.byref(size))
        text = ctypes.create_string_buffer(size.value)
        getattr(nvrtc, f"nvrtcGet{what}")(program, text)
        return text.value.decode()

    nvrtc.nvrtcCreateProgram(ctypes.byref(program), SOURCE.read_bytes(), SOURCE.name.encode(), 0, None, None)
    failed = nvrtc.nvrtcCompileProgram(program, len(OPTIONS), (ctypes.c_char_p * len(OPTIONS))(*OPTIONS))
    if (log := fetch("ProgramLog").strip()) or failed:
        sys.exit(f"NVRTC has errors or warnings for {SOURCE.name}:\n{log}")
    return fetch("PTX")


def check_architecture(number: int) -> None:
    command = [str(WHEELS / "cuda_nvcc/bin/ptxas"), "--verbose", f"--gpu-name=sm_{number}", "-o", os.devnull, str(PTX)]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    pattern = r"properties for (\w+)\s+(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads"
    kernels = re.findall(pattern + r".*?Used (\d+) registers", done.stdout, re.DOTALL)
    if done.returncode or len(kernels) != PTX.read_text().count(".entry"):
        sys.exit(f"ptxas failed for sm_{number}:\n{done.stdout}")
    for name, *local_bytes, _ in kernels:
        if any(map(int, local_bytes)):
            sys.exit(f"{name} spills or keeps an array in local memory on sm_{number}:\n{done.stdout}")
    print(f"sm_{number}: no spills;", ", ".join(f"{kernel[0]} uses {kernel[-1]} registers" for kernel in kernels))


def main() -> None:
    ptx = compile_to_ptx()
    if "--write" in sys.argv:
        PTX.write_text(ptx)
    if PTX.read_text() != ptx:
        sys.exit(f"{PTX.name} is not what {SOURCE.name} compiles to; run this script with --write")
    for number in ARCHITECTURES:
        check_architecture(number)


if __name__ == "__main__":
    main()
