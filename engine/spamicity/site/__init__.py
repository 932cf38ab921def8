"""Exchanges rows with the site's other hosts, through PostgreSQL. No mail waits for any of it."""
