"""The site's PostgreSQL database. Only the processes of `spamicity site` open it."""
