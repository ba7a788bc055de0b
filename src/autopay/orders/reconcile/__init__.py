"""Rules for when to ask the gateway about an order, and what its answer changes."""
