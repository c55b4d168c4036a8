"""The kinds of C-contiguous array that kernels take. Annotated with these, a kernel can be compiled unseen."""

from typing import Annotated

import numpy as np

Bool2D = Annotated[np.ndarray, "bool", 2]
Byte1D = Annotated[np.ndarray, "uint8", 1]
ReadOnlyByte1D = Annotated[np.ndarray, "uint8", 1, "readonly"]
Byte2D = Annotated[np.ndarray, "uint8", 2]
Byte3D = Annotated[np.ndarray, "uint8", 3]
SignedByte1D = Annotated[np.ndarray, "int8", 1]
SignedByte2D = Annotated[np.ndarray, "int8", 2]
Short2D = Annotated[np.ndarray, "uint16", 2]
Short3D = Annotated[np.ndarray, "uint16", 3]
Int1D = Annotated[np.ndarray, "int32", 1]
Int2D = Annotated[np.ndarray, "int32", 2]
Unsigned1D = Annotated[np.ndarray, "uint32", 1]
Unsigned2D = Annotated[np.ndarray, "uint32", 2]
Long1D = Annotated[np.ndarray, "int64", 1]
Bits2D = Annotated[np.ndarray, "uint64", 2]
Float1D = Annotated[np.ndarray, "float32", 1]
Float2D = Annotated[np.ndarray, "float32", 2]
Float3D = Annotated[np.ndarray, "float32", 3]
Float4D = Annotated[np.ndarray, "float32", 4]
Double1D = Annotated[np.ndarray, "float64", 1]
Double2D = Annotated[np.ndarray, "float64", 2]
Double3D = Annotated[np.ndarray, "float64", 3]
Complex1D = Annotated[np.ndarray, "complex128", 1]
Complex2D = Annotated[np.ndarray, "complex128", 2]
Complex3D = Annotated[np.ndarray, "complex128", 3]
