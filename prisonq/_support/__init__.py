"""Checks, display, progress, compiling and tables: what every other part leans on."""
