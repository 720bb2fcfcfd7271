"""What a test of every feature returns, and its false discovery rates."""
