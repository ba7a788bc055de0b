"""Asks the gateway for what its notifications have not told us."""
