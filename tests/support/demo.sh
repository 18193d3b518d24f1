# shellcheck shell=bash
# Source this with a pathint binary. It serves the demo on loopback from a scratch folder, which becomes
# the working directory, until the script ends. It sets `url`, and the service's messages go to `log`.

binary=$(realpath "$1")
folder=$(mktemp -d)
cd "$folder" || exit

"$binary" serve --listen 127.0.0.1:0 2>log &
server=$!
trap 'kill "$server"; wait "$server" || true; rm -r "$folder"' EXIT

url=
for _ in $(seq 600); do
    url=$(grep -o 'http://127[0-9.:]*' log || true)
    [ -n "$url" ] && curl -sf -o /dev/null "$url/readyz" && break
    sleep 0.1
done
