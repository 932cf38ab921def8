"""Builds the Debian package. `./run package` runs `python3 -m deb.build`."""
