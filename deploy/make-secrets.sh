#!/bin/sh
# Makes the random secrets that compose.yaml needs, in secrets/ beside this file.
set -eu
cd "$(dirname "$0")"

if [ -e secrets ]; then
  echo "$PWD/secrets is there already, and stays as it is: the database opens only with its master key." >&2
  exit 1
fi

random() { od -A n -v -t x1 -N 32 /dev/urandom | tr -d ' \n' | grep -x '[0-9a-f]\{64\}'; }
master=$(random)
superuser=$(random)
database=$(random)
redis=$(random)

# Compose mounts each file with the mode that it has here, and no container runs as its owner.
# So anyone may read the files, and the folder keeps this machine's other users out.
mkdir -m 700 secrets
umask 022
echo "$master" >secrets/master_key
echo "$superuser" >secrets/postgres_password
echo "$database" >secrets/database_password
echo "postgres://doorward:$database@postgres/doorward?sslmode=disable" >secrets/database_url
echo "requirepass $redis" >secrets/redis_conf
echo "redis://:$redis@redis" >secrets/redis_url

echo "Made $PWD/secrets. Keep a copy of master_key apart from your backups, which are useless without it."
