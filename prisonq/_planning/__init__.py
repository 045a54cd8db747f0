"""Scenarios, searches for a plan, and sensitivity."""
