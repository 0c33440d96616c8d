#!/bin/sh
# Run Caddy for RETENDA_PUBLIC_URL, which may have a path or a trailing slash.
# A Caddyfile cannot take an address apart, so it is given the origin and the path separately.
set -eu

url=${RETENDA_PUBLIC_URL:?set it to the public address, as on the nodes}
rest=${url#*://}
path=${rest#"${rest%%/*}"}
export RETENDA_PUBLIC_URL="${url%"$path"}"
while [ "$path" != "${path%/}" ]; do path=${path%/}; done
export PROXY_PATH="$path"

exec caddy run --config "$(dirname "$0")/Caddyfile"
