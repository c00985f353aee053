"""Kernels, generated code and vector code, and the cache that keeps them."""
