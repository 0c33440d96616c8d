"""What any HTTP service of Retenda needs: a port, a database, secrets, logs and errors."""
