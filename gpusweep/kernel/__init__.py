"""The one source of the physics: from a design's number to its verdict.

NumPy runs it as it stands, and `backends` traces it into vector code and CUDA. Start with `ops`, then `integrate`.
"""
