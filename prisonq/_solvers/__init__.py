"""Long-run measures without simulating: two decompositions and the exact chain."""
