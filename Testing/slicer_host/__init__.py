"""Just enough of the Slicer application to run the real widget: real MRML, and PySide6 made as strict as PythonQt."""
