"""What the traffic checks remember: counts and blocks of logins, and greylisted senders."""
