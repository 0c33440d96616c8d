# A cluster on one host. Run deploy/new-secrets.sh once, then: docker compose up --build --wait
# docs/containers.md explains it.
#
# It sets no limit on open files: the nodes and Caddy raise theirs to all that the engine allows.
# A fixed number would stop them on a smaller host, and cap them on a larger one.

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-node: &node
  <<: *service
  build: .
  read_only: true
  cap_drop: [ALL]
  networks: [front, back]
  depends_on:
    postgres: { condition: service_healthy }
    nats: { condition: service_healthy }
  environment:
    RETENDA_PUBLIC_URL: &public-url https://${RETENDA_HOST:-localhost}
    RETENDA_DATABASE_URL: postgresql://retenda:${POSTGRES_PASSWORD:?run deploy/new-secrets.sh}@postgres/retenda
    RETENDA_NATS_URL: nats://retenda:${NATS_PASSWORD:?run deploy/new-secrets.sh}@nats:4222
    RETENDA_SECRET_KEY: ${RETENDA_SECRET_KEY:?run deploy/new-secrets.sh}
    RETENDA_ADMIN_TOKEN: &admin-token ${RETENDA_ADMIN_TOKEN:?run deploy/new-secrets.sh}
    RETENDA_AUDITOR_TOKEN: ${RETENDA_AUDITOR_TOKEN:?run deploy/new-secrets.sh}
    RETENDA_WEBHOOK_URL: ${RETENDA_WEBHOOK_URL:-}
    RETENDA_WEBHOOK_SECRET: ${RETENDA_WEBHOOK_SECRET:-}
    RETENDA_OIDC_ISSUER: ${RETENDA_OIDC_ISSUER:-}
    RETENDA_OIDC_CLIENT_ID: ${RETENDA_OIDC_CLIENT_ID:-}
    RETENDA_OIDC_CLIENT_SECRET: ${RETENDA_OIDC_CLIENT_SECRET:-}
    RETENDA_OIDC_ADMIN_GROUP: ${RETENDA_OIDC_ADMIN_GROUP:-}
    RETENDA_OIDC_AUDITOR_GROUP: ${RETENDA_OIDC_AUDITOR_GROUP:-}
    RETENDA_OIDC_SCOPES: ${RETENDA_OIDC_SCOPES:-}
    RETENDA_OIDC_GROUPS_CLAIM: ${RETENDA_OIDC_GROUPS_CLAIM:-}
    RETENDA_VAULT_URL: ${RETENDA_VAULT_URL:-}
    RETENDA_VAULT_TOKEN: ${RETENDA_VAULT_TOKEN:-}
    RETENDA_VAULT_MOUNT: ${RETENDA_VAULT_MOUNT:-}
    RETENDA_TRUSTEE_URL: ${RETENDA_TRUSTEE_URL:-}
    RETENDA_TRUSTEE_TOKEN: &trustee-token ${RETENDA_TRUSTEE_TOKEN:-}

services:
  postgres:
    <<: *service
    image: postgres:18
    networks: [back]
    volumes: ["postgres:/var/lib/postgresql"]
    environment:
      POSTGRES_USER: retenda
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run deploy/new-secrets.sh}
    healthcheck:
      # Over TCP: while it sets itself up, the image runs a server on its Unix socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, retenda]
      interval: 2s
      start_period: 60s

  nats:
    <<: *service
    image: nats:2-alpine
    command: [nats-server, --config, /etc/nats/retenda.conf]
    user: "10001:10001"
    read_only: true
    cap_drop: [ALL]
    networks: [back]
    volumes: ["./deploy/nats.conf:/etc/nats/retenda.conf:ro"]
    environment:
      # NATS parses the value, and without the quotes could take it for a number.
      NATS_PASSWORD: '"${NATS_PASSWORD:?run deploy/new-secrets.sh}"'
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]
      interval: 2s
      start_period: 30s

  node-1: *node
  node-2: *node

  proxy:
    <<: *service
    image: caddy:2
    command: [sh, /etc/caddy/proxy.sh]
    ports: ["443:443"]
    networks: [front]
    depends_on:
      node-1: { condition: service_healthy }
      node-2: { condition: service_healthy }
    volumes:
      - ./deploy/Caddyfile:/etc/caddy/Caddyfile:ro
      - ./deploy/proxy.sh:/etc/caddy/proxy.sh:ro
      - proxy:/data
    environment:
      RETENDA_PUBLIC_URL: *public-url
      PROXY_NODES: node-1:8000 node-2:8000

  # Only for trying it out: a trustee that the operator runs hides nothing from the operator.
  # In .env: COMPOSE_PROFILES=trustee and RETENDA_TRUSTEE_URL=http://trustee:8000
  trustee:
    <<: *service
    profiles: [trustee]
    build: .
    command: [trustee, --host, 0.0.0.0, --port, "8000"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    networks: [back]
    volumes: ["trustee:/data"]
    environment:
      RETENDA_TRUSTEE_NAME: Trial trustee, run by the operator
      RETENDA_TRUSTEE_TOKEN: *trustee-token

  # docker compose run --rm --build load --users 5000
  load:
    profiles: [load]
    build: .
    entrypoint: [retenda, load]
    # On the proxy's own network stack, where "localhost" is the proxy and matches its certificate.
    network_mode: service:proxy
    depends_on: [proxy]
    # Only root may read the certificate of the authority that Caddy makes for "localhost".
    user: "0:0"
    working_dir: /
    read_only: true
    cap_drop: [ALL]
    volumes: ["proxy:/proxy:ro"]
    healthcheck: { disable: true }
    environment:
      RETENDA_URL: *public-url
      RETENDA_ADMIN_TOKEN: *admin-token
      SSL_CERT_FILE: /proxy/caddy/pki/authorities/local/root.crt

networks:
  front:
  back:
    internal: true

volumes:
  postgres:
  proxy:
  trustee:
