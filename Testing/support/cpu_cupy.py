"""The few calls of CuPy that the back end makes, with the kernel's own source compiled for the CPU."""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np

_THREAD_GRID = """
#include <math.h>
#define __global__
#define __device__ static
struct Index { int x, y, z; };
static Index blockIdx, blockDim, threadIdx;
%s
#define EACH(i, n) for (i = 0; i < n; ++i)
typedef long long Word;
// Pointers and ints are passed alike, so one call serves every kernel.
typedef void (*Kernel)(Word, Word, Word, Word, Word, Word, Word, Word, Word);
extern "C" void launch(Kernel kernel, const int* grid, const int* block, const Word* a) {
  blockDim = {block[0], block[1], block[2]};
  EACH(blockIdx.z, grid[2]) EACH(blockIdx.y, grid[1]) EACH(blockIdx.x, grid[0])
    EACH(threadIdx.y, block[1]) EACH(threadIdx.x, block[0])
      kernel(a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8]);
}
"""


@cache
def _compiled(source):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        library = Path(folder, "kernels.so")
        command = ["c++", "-O2", "-Wall", "-Werror", "-shared", "-fPIC", "-x", "c++", "-", "-o", library]
        subprocess.run(command, input=_THREAD_GRID % source, text=True, check=True)
        return ctypes.CDLL(str(library))


class CpuCupy:
    """After `calls_left` launches and copies, every further one fails, as on a device that has been lost."""

    def __init__(self, edit=lambda source: source):
        self.cuda = SimpleNamespace(is_available=lambda: True)
        self.calls_left, self.downloads, self.uploads, self._edit = float("inf"), 0, [], edit

    def asarray(self, array):
        self.uploads.append((array.dtype, array.shape))
        return self._holding(array)

    def _holding(self, array):
        self._call()
        memory = np.array(array, order="C")

        def get():
            self._call()
            self.downloads += 1
            return memory.copy()

        return SimpleNamespace(
            data=SimpleNamespace(ptr=memory.ctypes.data), get=get, copy=lambda: self._holding(memory)
        )

    def empty(self, shape, dtype):
        return self._holding(np.empty(shape, dtype))

    def RawKernel(self, source, name):
        def launch(grid, block, arguments):
            self._call()
            library = _compiled(self._edit(source))
            values = [int(a) if isinstance(a, np.int32) else a.data.ptr for a in arguments]
            sizes = (ctypes.c_int * 3)(*grid), (ctypes.c_int * 3)(*block)
            library.launch(getattr(library, name), *sizes, (ctypes.c_longlong * 9)(*values))

        return launch

    def _call(self):
        self.calls_left -= 1
        if self.calls_left < 0:
            raise RuntimeError("cudaErrorLaunchFailure: unspecified launch failure")
