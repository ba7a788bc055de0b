"""The merchant's side of the Autopay payment gateway."""
