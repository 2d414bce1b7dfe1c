"""How one spin system stands for another."""
