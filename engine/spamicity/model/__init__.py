"""What a model is, and how it turns scan text into log-odds."""
