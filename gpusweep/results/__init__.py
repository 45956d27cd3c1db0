"""One answer: its frontier, its margins and the checks behind its warnings."""
