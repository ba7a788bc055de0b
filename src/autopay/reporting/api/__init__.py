"""The routes that need the read model. handlers/listing.py mounts them."""
