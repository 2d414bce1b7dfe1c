"""`reproduce`: the paper's tables and figures, made from scratch."""
