"""What the HTTP and spamd front ends share."""
