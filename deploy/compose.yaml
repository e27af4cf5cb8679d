# Two nodes behind HAProxy, with PostgreSQL and Redis, on one machine. In this folder:
#
#   ./make-secrets.sh
#   docker compose up --build --detach
#
# Your own settings, such as PUBLIC_URL, go in doorward.env beside this file. Those set here win over it.
name: doorward

x-confined: &confined
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-node: &node
  <<: *confined
  build:
    context: ..
    dockerfile: deploy/Dockerfile
    args:
      VERSION: ${DOORWARD_VERSION:-}
  env_file:
    - path: doorward.env
      required: false
  environment:
    DATABASE_URL_FILE: /run/secrets/database_url
    REDIS_URL_FILE: /run/secrets/redis_url
    MASTER_KEY_FILE: /run/secrets/master_key
    # HAProxy, and the gateway: the address at which a proxy on this machine appears.
    TRUSTED_PROXIES: 172.29.80.2,172.29.80.1
    METRICS_ADDR: ":9464"
    DRAIN_SECONDS: "5"
  secrets: [database_url, redis_url, master_key]
  tmpfs: [/tmp]
  networks: [front, back]
  # DRAIN_SECONDS, 25 s for requests under way, and 15 s for jobs and the audit trail.
  stop_grace_period: 45s
  depends_on:
    postgres: { condition: service_healthy }
    redis: { condition: service_healthy }

services:
  doorward-1: *node
  doorward-2: *node

  haproxy:
    <<: *confined
    image: haproxy:3.2-alpine
    volumes: ["./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    # This is plain HTTP. Before you open it to other machines, take the gateway out of TRUSTED_PROXIES above.
    ports: ["127.0.0.1:8000:8000"]
    networks:
      front: { ipv4_address: 172.29.80.2 }
    depends_on: [doorward-1, doorward-2]

  postgres:
    image: postgres:17-alpine
    restart: unless-stopped
    security_opt: ["no-new-privileges:true"]
    environment:
      POSTGRES_PASSWORD_FILE: /run/secrets/postgres_password
    secrets: [postgres_password, database_password]
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./postgres-init.sql:/docker-entrypoint-initdb.d/doorward.sql:ro
    shm_size: 256mb
    networks: [back]
    stop_grace_period: 1m
    healthcheck:
      # By TCP, since the server that runs postgres-init.sql already answers on the socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 3s
      start_period: 1m

  redis:
    <<: *confined
    image: redis:7.4-alpine
    user: redis
    # Nothing in it must last, and every key expires. The file has the password.
    command: [redis-server, /run/secrets/redis_conf, --save, "", --maxmemory, 128mb, --maxmemory-policy, volatile-lru]
    secrets: [redis_conf]
    networks: [back]
    healthcheck:
      test: [CMD-SHELL, "REDISCLI_AUTH=$$(cut -d ' ' -f 2 /run/secrets/redis_conf) redis-cli ping | grep -qx PONG"]
      interval: 3s
      start_period: 10s

networks:
  front:
    ipam:
      config:
        # HAProxy's address lies outside the range that others are given theirs from.
        - { subnet: 172.29.80.0/24, gateway: 172.29.80.1, ip_range: 172.29.80.128/25 }
  back:
    internal: true

volumes:
  postgres:

secrets:
  master_key: { file: secrets/master_key }
  database_url: { file: secrets/database_url }
  database_password: { file: secrets/database_password }
  postgres_password: { file: secrets/postgres_password }
  redis_url: { file: secrets/redis_url }
  redis_conf: { file: secrets/redis_conf }
