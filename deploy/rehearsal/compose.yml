# Laid over docker-compose.yml, so that a rehearsal takes no port from a real deployment.
services:
  proxy:
    ports: !reset []
