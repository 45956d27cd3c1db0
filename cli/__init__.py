"""The gpusweep command: one module a command. Each parses, calls the library and prints."""
