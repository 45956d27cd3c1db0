"""The local page of `gpusweep app`. The browser holds the state, and the server is a few functions of it."""
