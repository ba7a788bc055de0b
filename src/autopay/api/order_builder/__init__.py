"""Builds an order from the terms that a shop gives. It stores nothing; start at `drafts`."""
