"""Queries the gateway, in case a notification was lost."""
