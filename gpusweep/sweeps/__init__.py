"""Whole sweeps: chunks, the frontier, the result, checkpoints and clusters."""
