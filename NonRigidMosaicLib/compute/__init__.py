"""Kernels: how they are written, compiled and spread over cores."""
