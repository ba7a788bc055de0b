"""The `autopay` command."""
