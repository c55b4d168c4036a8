"""Speed and memory, on the phantom: python make.py bench [frames | history | memory | operation | start | slicer]"""
