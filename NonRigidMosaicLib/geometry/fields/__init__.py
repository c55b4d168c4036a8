"""Smooth warps through sparse matches: the paper's EMDQ."""
