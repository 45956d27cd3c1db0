"""The pass rate under scatter."""
