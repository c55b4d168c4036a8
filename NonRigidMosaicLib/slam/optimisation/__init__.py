"""Solvers that move many key frames at once, for closing loops and for refining."""
