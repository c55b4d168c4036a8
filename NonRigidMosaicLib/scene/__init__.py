"""MRML nodes and the Slicer module's logic. Nothing here imports Qt."""
