"""Zhou and Jayender's estimator, section III: nodes, their uncertainty, loop closing and smoothing.

docs/paper.md gives the file for every section, including those that the default settings share.
"""
