"""The simulator: one compiled kernel, and what turns its totals into estimates."""
