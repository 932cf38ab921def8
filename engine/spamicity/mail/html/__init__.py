"""What a page of HTML shows."""
