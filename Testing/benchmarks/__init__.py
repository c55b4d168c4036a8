"""Figures on the phantom:

python make.py bench [accuracy|frames|history|measuring|memory|operation|seeking|start|slicer]
"""
