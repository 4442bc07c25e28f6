#!/usr/bin/env bash
# Builds the image and runs smoke.sh in it, with the 64 MB of shared memory that Docker gives by default.
# Variables: ENGINE (docker, podman or buildah), BASE (a Debian image), IMAGE (the name to give).
set -euo pipefail
cd "$(dirname "$0")/.."

working_engine() {
  local engine
  for engine in docker podman buildah; do
    if "$engine" info >/dev/null 2>&1; then
      echo "$engine"
      return
    fi
  done
  echo "image: none of docker, podman and buildah works here" >&2
  return 1
}

engine=${ENGINE:-$(working_engine)}
image=${IMAGE:-parhodge}
"$engine" build ${BASE:+--build-arg "BASE=$BASE"} -f containers/Dockerfile -t "$image" .

smoke=(bash -c "$(<containers/smoke.sh)")
if [[ $engine == buildah ]]; then
  container=$(buildah from --pull-never --shm-size 64m "$image")
  trap 'buildah rm "$container" >/dev/null' EXIT
  limit=()
  if [[ ${BUILDAH_ISOLATION:-} == chroot ]]; then # it ignores --shm-size, and lends the host's /dev
    limit=(unshare --mount sh -c 'mount -t tmpfs -o size=64m tmpfs /dev/shm && exec "$@"' -)
    ((EUID == 0)) || limit=(buildah unshare -- "${limit[@]}")
  fi
  "${limit[@]}" buildah run "$container" -- "${smoke[@]}"
else
  "$engine" run --rm --shm-size 64m "$image" "${smoke[@]}"
fi
