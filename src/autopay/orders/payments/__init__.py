"""Rules for money that comes in: attempts, their history and review."""
