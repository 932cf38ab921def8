"""From labelled mail to a model: trainers, thresholds, feedback and measurement."""
