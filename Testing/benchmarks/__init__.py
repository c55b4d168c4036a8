"""Figures on the phantom:

python make.py bench [accuracy|cores|following|frames|history|measuring|memory|millimetres|recording|
                      seeking|stability|start]
python make.py bench hour [MINUTES]
python make.py bench --slicer EXECUTABLE [MINUTES]
"""
