#!/bin/sh
# Writes docker/.env with new random secrets, and ports that are free.
set -eu

is_taken() {
    if [ -r /proc/net/tcp ]; then
        cat /proc/net/tcp* | grep -q ":$(printf %04X "$1") 0*:0000 0A "
    else
        netstat -an | grep -q "[.:]$1 .*LISTEN"
    fi
}

free_port_from() {
    port=$1
    while is_taken "$port"; do port=$((port + 1)); done
    echo "$port"
}

if [ $# -ne 1 ] || [ ! -f "$1/lastmile.toml" ]; then
    echo "Usage: $0 FOLDER, where FOLDER holds lastmile.toml" >&2
    exit 2
fi
folder=$(cd "$1" && pwd)
owner=$(ls -nd "$folder" | awk '{print $3}')
file="$(dirname "$0")/.env"
if [ "$owner" = 0 ]; then
    echo "$folder belongs to root, and the services run as its owner. Give it to an ordinary user." >&2
    exit 2
fi
if [ -e "$file" ]; then
    echo "$file exists, and the databases may know its passwords. It was left as it is." >&2
    exit 2
fi
if grep -E '^[^#]*://(localhost|127\.[0-9.]+|\[::1])([^a-zA-Z0-9.-]|$)' "$folder/lastmile.toml" > /dev/null; then
    echo "$folder/lastmile.toml has an address on localhost, which in a container is the container itself." >&2
    echo "Write host.docker.internal in its place, and let that server listen on Docker's bridge." >&2
    exit 2
fi
postgres_port=$(free_port_from "${POSTGRES_HOST_PORT:-5432}")
airflow_port=$(free_port_from "${AIRFLOW_HOST_PORT:-8080}")
server_port=$(free_port_from "${SERVER_HOST_PORT:-8000}")

umask 077
{
    echo "LASTMILE_FOLDER='$folder'"
    echo "LASTMILE_UID=$owner"
    echo "POSTGRES_HOST_PORT=$postgres_port"
    echo "AIRFLOW_HOST_PORT=$airflow_port"
    echo "SERVER_HOST_PORT=$server_port"
    for name in POSTGRES_PASSWORD AIRFLOW_DB_PASSWORD LASTMILE_DB_PASSWORD REDIS_PASSWORD \
        AIRFLOW_ADMIN_PASSWORD AIRFLOW_API_SECRET AIRFLOW_JWT_SECRET; do
        echo "$name=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')"
    done
    echo "AIRFLOW_FERNET_KEY=$(head -c 32 /dev/urandom | base64 | tr '+/' '-_')"
    echo "GOOGLE_MAPS_API_KEY="
    echo "OPEN_METEO_API_KEY="
    echo "LASTMILE_FEED_HEADER="
    echo "LASTMILE_NOTIFY_URL="
} > "$file"
echo "Wrote $file. Airflow will be on port $airflow_port, PostgreSQL on $postgres_port and the board on $server_port."
