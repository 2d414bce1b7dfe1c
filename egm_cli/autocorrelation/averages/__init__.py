"""The quantities that routes add and subtract. Each is an `Average`, with its formula, its cost and its memory."""
