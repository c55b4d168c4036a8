"""Figures on the phantom: python make.py bench [accuracy | frames | history | memory | operation | start | slicer]"""
