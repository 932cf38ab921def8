"""A backup of the whole state: a tar file, compressed with gzip, whose checksum covers all of it."""
