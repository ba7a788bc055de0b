"""The embedded stack: the real handlers over an emulator, with a sandbox gateway and a shop."""
