"""The engine's protocol: its wire format, its client and its sockets."""
