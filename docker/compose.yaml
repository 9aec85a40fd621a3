# Run set-up.sh first: it writes the passwords to .env. Every port is published on loopback only.
name: gridnight

x-gridnight: &gridnight
  build:
    context: ..
    dockerfile: docker/Dockerfile
    target: gridnight
    args:
      USER_ID: ${USER_ID:-1000}
  init: true
  environment: &environment
    GRIDNIGHT_DATABASE_URL: postgresql://gridnight:${OWNER_PASSWORD:?run docker/set-up.sh}@timescaledb:5432/gridnight
    GRIDNIGHT_CONFIG: /site/gridnight.toml
    GRIDNIGHT_DROP__FOLDER: /site/drop
    GRIDNIGHT_MAINTENANCE__BACKUP_FOLDER: /site/backups
    GRIDNIGHT_SCHEDULE__BROKER_URL: ${BROKER_URL:-}
  volumes:
    - gridnight:/var/lib/gridnight
    - ./site:/site

services:
  timescaledb:
    image: timescale/timescaledb:2.19.3-pg17
    user: postgres
    restart: unless-stopped
    command: [postgres, -c, max_connections=200, -c, max_locks_per_transaction=512]
    shm_size: 512mb
    environment:
      POSTGRES_USER: postgres
      POSTGRES_DB: gridnight
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run docker/set-up.sh}
      OWNER_PASSWORD: ${OWNER_PASSWORD:?run docker/set-up.sh}
      TIMESCALEDB_TELEMETRY: "off"
    ports: ["127.0.0.1:${DATABASE_PORT:-5432}:5432"]
    volumes:
      - timescaledb:/var/lib/postgresql/data
      - ./create-owner.sh:/docker-entrypoint-initdb.d/100-create-owner.sh:ro
    healthcheck:
      # Over TCP, which the server opens only after its first set-up.
      test: [CMD, pg_isready, --host=127.0.0.1]
      interval: 10s
      start_period: 2m

  airflow:
    <<: *gridnight
    restart: unless-stopped
    stop_grace_period: 1m
    environment:
      <<: *environment
      GRIDNIGHT_SCHEDULE__PASSWORD: ${AIRFLOW_PASSWORD:?run docker/set-up.sh}
    ports: ["127.0.0.1:${AIRFLOW_PORT:-8080}:8080"]
    depends_on:
      timescaledb: {condition: service_healthy}
    healthcheck:
      test: [CMD, healthcheck.py, "8080"]
      interval: 30s
      start_period: 5m

  superset:
    build: {context: .., dockerfile: docker/Dockerfile, target: superset}
    restart: unless-stopped
    environment:
      SUPERSET_HOST: 0.0.0.0
      SUPERSET_SECRET_KEY: ${SUPERSET_SECRET_KEY:?run docker/set-up.sh}
      SUPERSET_ADMIN_PASSWORD: ${SUPERSET_ADMIN_PASSWORD:?run docker/set-up.sh}
    ports: ["127.0.0.1:${SUPERSET_PORT:-8088}:8088"]
    volumes: ["superset:/var/lib/superset"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as web; web.build_opener(web.ProxyHandler({})).open('http://127.0.0.1:8088/health')"]
      interval: 30s
      start_period: 5m

  superset-dashboards:
    <<: *gridnight
    command: [dashboards, import, --superset, "http://superset:8088"]
    environment:
      <<: *environment
      SUPERSET_ADMIN_PASSWORD: ${SUPERSET_ADMIN_PASSWORD:?run docker/set-up.sh}
      no_proxy: superset
    depends_on:
      airflow: {condition: service_healthy}
      superset: {condition: service_healthy}

  redis:
    profiles: [celery]
    image: redis:7.4.2-alpine
    user: redis
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --requirepass, "${REDIS_PASSWORD:?run docker/set-up.sh}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run docker/set-up.sh}
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 10s

  worker:
    <<: *gridnight
    profiles: [celery]
    restart: unless-stopped
    command: [worker, --scheduler, "http://airflow:8080"]
    deploy: {replicas: 2}
    depends_on:
      airflow: {condition: service_healthy}
      redis: {condition: service_healthy}
    healthcheck:
      test: [CMD-SHELL, "gridnight airflow celery list-workers | grep -q \"@$$(hostname)\""]
      interval: 5m
      timeout: 1m
      start_period: 2m

  grafana-login:
    <<: *gridnight
    profiles: [grafana]
    command: [db, reader, grafana, --new-password]
    environment:
      <<: *environment
      GRIDNIGHT_READER_PASSWORD: ${GRAFANA_READER_PASSWORD:?run docker/set-up.sh}
    logging: {driver: none}  # the command prints the login
    depends_on:
      airflow: {condition: service_healthy}

  grafana:
    profiles: [grafana]
    image: grafana/grafana:11.6.0
    user: "472"
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run docker/set-up.sh}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GRIDNIGHT_READER_ADDRESS: timescaledb:5432
      GRIDNIGHT_READER_PASSWORD: ${GRAFANA_READER_PASSWORD:?run docker/set-up.sh}
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]
    volumes:
      - grafana:/var/lib/grafana
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    depends_on:
      grafana-login: {condition: service_completed_successfully}
    healthcheck:
      test: [CMD, wget, -q, -Y, "off", --spider, "http://127.0.0.1:3000/api/health"]
      interval: 30s

volumes:
  grafana:
  gridnight:
  redis:
  superset:
  timescaledb:
