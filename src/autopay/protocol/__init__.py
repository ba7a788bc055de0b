"""The gateway's messages: how they are written, signed, read and verified. No I/O.

The module `public` lists the names that later releases keep. Any other may change.
"""
