#!/bin/sh
# Write fresh secrets for docker-compose.yml to the .env beside it.
set -eu
cd "$(dirname "$0")/.."

if [ -e .env ]; then
    echo "$PWD/.env exists already, and a database opens only with the secrets it was made with" >&2
    exit 1
fi

umask 077
for name in POSTGRES_PASSWORD NATS_PASSWORD RETENDA_SECRET_KEY RETENDA_ADMIN_TOKEN RETENDA_AUDITOR_TOKEN RETENDA_TRUSTEE_TOKEN; do
    echo "$name=$(od -An -v -N32 -tx1 /dev/urandom | tr -d ' \n')"
done >.env
echo "Wrote $PWD/.env. Keep a copy of RETENDA_SECRET_KEY, apart from the database's backups."
