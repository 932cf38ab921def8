"""From a score and the settings to a verdict, an action and headers."""
