# One service with SQLite on a volume, at http://127.0.0.1:8080:
#     docker compose up
# Two replicas on PostgreSQL behind a proxy, at http://127.0.0.1:8081:
#     docker compose --profile replicas up proxy
#
# Both serve the demo. For your own underlyings, uncomment `command` and mount your folder.
# Writing is off until PATHINT_WRITE_TOKEN is set, in the shell or in a .env file.

x-environment: &environment
  PATHINT_AUTH__READ_TOKEN: ${PATHINT_READ_TOKEN:-}
  PATHINT_AUTH__WRITE_TOKEN: ${PATHINT_WRITE_TOKEN:-}
  PATHINT_LOG__FORMAT: json

x-pathint: &pathint
  build: .
  # command: ["serve", "--config", "/etc/pathint/desk.toml"]
  restart: unless-stopped
  read_only: true
  tmpfs: ["/tmp"]
  cap_drop: ["ALL"]
  # Longer than server.drain_seconds.
  stop_grace_period: 25s

x-replica: &replica
  <<: *pathint
  profiles: ["replicas"]
  environment:
    <<: *environment
    PATHINT_STORE__URL: postgres://pathint:${PATHINT_DATABASE_PASSWORD:-pathint}@postgres/pathint
  # volumes: ["./desk:/etc/pathint:ro"]
  depends_on:
    postgres:
      condition: service_healthy

services:
  pathint:
    <<: *pathint
    environment: *environment
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      - data:/var/lib/pathint
      # - ./desk:/etc/pathint:ro

  replica-1: *replica
  replica-2: *replica

  postgres:
    image: postgres:15-bookworm
    profiles: ["replicas"]
    restart: unless-stopped
    environment:
      POSTGRES_USER: pathint
      # The database has no published port.
      POSTGRES_PASSWORD: ${PATHINT_DATABASE_PASSWORD:-pathint}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-U", "pathint"]
      interval: 2s
      retries: 30

  proxy:
    image: nginx:stable
    profiles: ["replicas"]
    restart: unless-stopped
    ports: ["127.0.0.1:8081:8080"]
    volumes: ["./deploy/nginx.conf:/etc/nginx/conf.d/default.conf:ro"]
    depends_on:
      replica-1:
        condition: service_healthy
      replica-2:
        condition: service_healthy

volumes:
  data:
  postgres:
