"""The modules that are compiled by Cython: each that says `import cython`. Their binaries are kept in this folder."""
