"""What users and the administrator say about mail, and the labels, corrections and corpus that follow from it."""
