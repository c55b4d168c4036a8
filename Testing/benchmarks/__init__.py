"""Figures on the phantom:

python make.py bench [accuracy|cores|frames|history|measuring|memory|operation|recording|seeking|stability|start]
python make.py bench --slicer EXECUTABLE
"""
