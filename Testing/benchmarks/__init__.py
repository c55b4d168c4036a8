"""Figures on the phantom: python make.py bench [accuracy|frames|history|memory|operation|seeking|start|slicer]"""
