"""From designs to verdicts: groups, accuracy, limits, the frontier, chunks, checkpoints and clusters."""
