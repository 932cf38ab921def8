"""The engine: one process that routes and judges, readers that parse, and a scorer that owns the device."""
