"""The Bethe equations of any model: stated, solved, followed from their labels, and checked."""
