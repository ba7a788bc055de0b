"""The gateway's messages: how they are written, signed, read and verified. No I/O."""
