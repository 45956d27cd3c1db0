"""One job: it plans, solves and confirms. Designs go in, and settled rows come out."""
