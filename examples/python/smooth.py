"""Builds kernels.mx as a shared library, runs it on NumPy arrays without copying them, and checks it against NumPy."""

import ctypes
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np


def load(source: Path) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as directory:
        library = Path(directory) / "libkernels.so"
        subprocess.run([os.environ.get("MXC", "mxc"), "build", "--shared", source, "-o", library], check=True)
        return ctypes.CDLL(str(library))


def array(dtype: type) -> list[type]:
    """An MX array is two arguments. ctypes then refuses an array of another type, or one with gaps."""
    return [np.ctypeslib.ndpointer(dtype, flags="C_CONTIGUOUS"), ctypes.c_int32]


def main() -> None:
    kernels = load(Path(__file__).with_name("kernels.mx"))
    kernels.smooth.argtypes = [*array(np.float32), *array(np.float32), ctypes.c_int32]
    kernels.histogram.argtypes = [*array(np.uint8), *array(np.int64)]
    kernels.smooth.restype = kernels.histogram.restype = None

    pixels = np.random.default_rng(1).integers(0, 256, size=(480, 640), dtype=np.uint8)
    image = pixels.astype(np.float32)
    result = np.zeros_like(image)
    kernels.smooth(image, image.size, result, result.size, image.shape[1])
    total = image[1:-1, 1:-1] + image[1:-1, :-2] + image[1:-1, 2:] + image[:-2, 1:-1] + image[2:, 1:-1]
    print("smooth equals NumPy's:", np.array_equal(result[1:-1, 1:-1], total * np.float32(0.2)))

    counts = np.zeros(256, dtype=np.int64)
    kernels.histogram(pixels, pixels.size, counts, counts.size)
    print("histogram equals NumPy's:", np.array_equal(counts, np.bincount(pixels.ravel(), minlength=256)))


if __name__ == "__main__":
    main()
