"""The MTA side: collects each message, asks the engine and applies its answer."""
