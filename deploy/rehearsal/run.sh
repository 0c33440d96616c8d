#!/usr/bin/env bash
# `make containers`: follow docs/containers.md on a cluster of its own, and check each outcome.
# Name some steps to run only those.
set -euo pipefail
cd "$(dirname "$0")/../.."

all_steps="load programme restore kill cut trustee upgrade"
old_release=e9fdfda
built="node-1 node-2 load trustee"
steps=${*:-$all_steps}
for step in $steps; do
    [[ " $all_steps " == *" $step "* ]] || { echo "no step $step among: $all_steps" >&2; exit 2; }
done
docker compose version
if [[ $steps == *upgrade* ]] && ! git cat-file -e "$old_release"; then
    echo "the step upgrade needs a git clone that has the commit $old_release" >&2
    exit 2
fi

# The shell's variables would override the rehearsal's, and may be those of a real deployment.
unset "${!RETENDA_@}" POSTGRES_PASSWORD NATS_PASSWORD COMPOSE_PROFILES
here=$PWD/deploy/rehearsal
project=retenda-rehearsal-$(od -An -N6 -tx1 /dev/urandom | tr -d ' \n')
folder=$(mktemp -d)
files=(--file docker-compose.yml)

compose() {
    docker compose --project-name "$project" --env-file "$folder/.env" \
        "${files[@]}" --file "$here/compose.yml" "$@"
}

# Its output is shown only if it fails.
quietly() { "$@" >"$folder/output" 2>&1 || { cat "$folder/output" >&2; return 1; }; }

up() { quietly compose up --wait --wait-timeout 300 "$@"; }

# One at a time, so that all but the first come from the cache.
build() { for service in $built; do quietly compose build "$service"; done; }

# Once the nodes are healthy, the proxy may still be making its certificate.
start() { up && client ready; }

client() {
    compose --progress quiet run --rm --no-deps -T --env TERMS="$(cat "$here/terms.json")" \
        --entrypoint python load - "$@" <"$here/client.py"
}

new_secrets() {
    rm -f "$folder/.env"
    mkdir -p "$folder/deploy"
    cp deploy/new-secrets.sh "$folder/deploy"
    quietly sh "$folder/deploy/new-secrets.sh"
}

back_up() {
    compose exec -T postgres pg_dump -U retenda --format custom retenda >"$folder/retenda.dump"
}

restore() {
    quietly compose stop node-1 node-2
    up postgres
    compose exec -T postgres pg_restore -U retenda --dbname postgres \
        --clean --create --exit-on-error <"$folder/retenda.dump"
}

clean_up() {
    local status=$?
    trap '' INT TERM HUP
    [ "$status" = 0 ] || compose logs --tail 20 >&2 || true
    quietly compose --profile '*' down --volumes --remove-orphans --timeout 0 || status=1
    # Not `down --rmi`, which can fail when it removes two names of one image at once.
    for service in $built; do docker image rm "$project-$service" &>/dev/null || true; done
    rm -rf "$folder"
    [ "$status" = 0 ] && echo "All passed." || echo "Failed at: $step" >&2
    exit "$status"
}

step_load() {
    local service packages=(*/retenda_*/)
    packages=("${packages[@]#*/}")
    compose exec -T node-1 python -c "$(printf 'import %s\n' "${packages[@]%/}")"
    echo "${#packages[@]} packages"
    for service in node-1 proxy; do
        # Go keeps its limit one below the hard one.
        compose exec -T "$service" awk '/open files/ { print $4, "open files"; exit $4 < $5 - 1 }' \
            /proc/1/limits
    done
    compose --progress quiet run --rm load --users 20 --json | grep -o '"receipts_checked": *20\b'
}

step_programme() {
    local programme
    programme=$(compose exec -T node-1 retenda programme create /dev/stdin -q <"$here/terms.json")
    client programme "$programme"
}

step_restore() {
    local draft
    draft=$(client draft)
    back_up
    client settle "$draft"
    echo "Over the database, which has moved on:"
    restore
    start
    client settle "$draft"
    echo "After the loss of every volume:"
    quietly compose down --volumes
    restore
    start
    client settle "$draft"
}

# The client names the event's writer in the third round, and holds that round until it has failed.
# The two arguments are commands that make its container fail, and mend it.
in_mid_event() {
    client live | {
        read -r node
        echo "$node writes the event"
        "$1" "$(compose ps --quiet "$node")" >/dev/null
        cat
        "$2" "$(compose ps --all --quiet "$node")" >/dev/null
    }
    client ready
}

step_kill() {
    fail() { docker kill "$1"; }
    mend() { up; }
    in_mid_event fail mend
}

step_cut() {
    fail() { docker network disconnect "${project}_back" "$1"; }
    mend() { docker network connect "${project}_back" "$1"; }
    in_mid_event fail mend
}

step_trustee() {
    local keys draft
    printf '%s\n' COMPOSE_PROFILES=trustee RETENDA_TRUSTEE_URL=http://trustee:8000 >>"$folder/.env"
    quietly compose stop node-1 node-2
    start
    keys=$(compose exec -T trustee python -c \
        'import httpx; print(httpx.get("http://localhost:8000/v1/keys").text)')
    draft=$(client draft "$keys")
    # Its key and the event must outlive its container.
    up --force-recreate trustee
    client settle "$draft"
}

step_upgrade() {
    local draft old_files=(--file "$folder/old/docker-compose.yml" --file "$here/compose-0.1.0.yml")
    quietly compose down --volumes
    new_secrets
    mkdir "$folder/old"
    git archive "$old_release" | tar -x -C "$folder/old"
    files=("${old_files[@]}")
    build
    start
    draft=$(client draft)

    files=(--file docker-compose.yml)
    build
    quietly compose stop node-1 node-2
    back_up
    start
    compose exec -T node-1 retenda --version # The old release has no such option.
    client settle "$draft"

    echo "Back to the old release:"
    files=("${old_files[@]}")
    restore
    build
    start
    client settle "$draft"
}

step=start
new_secrets
trap clean_up EXIT
trap 'exit 130' INT TERM HUP
echo "== Building and starting $project"
build
start
# Always in this order, since the last two steps change the cluster.
for step in $all_steps; do
    if [[ " $steps " == *" $step "* ]]; then
        echo "== $step, after $SECONDS s"
        "step_$step"
    fi
done
