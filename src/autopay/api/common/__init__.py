"""What the routes share: routing, errors, value types and start parameters."""
