"""From records to a network: reading, estimating, reconstructing and calibrating."""
