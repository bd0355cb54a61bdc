# PostgreSQL, Redis, Airflow with Celery workers, and lastmile's server. `write-env.sh` writes the secrets; see
# docs/runbook.md.
name: lastmile

x-airflow: &airflow
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      LASTMILE_UID: ${LASTMILE_UID:?run write-env.sh}
  init: true
  restart: unless-stopped
  # In a container, localhost is the container. This name is the host, where OSRM or a feed may run.
  extra_hosts:
    - host.docker.internal:host-gateway
  env_file: airflow.env
  environment: &environment
    AIRFLOW__API__SECRET_KEY: ${AIRFLOW_API_SECRET:?run write-env.sh}
    AIRFLOW__API_AUTH__JWT_SECRET: ${AIRFLOW_JWT_SECRET:?run write-env.sh}
    AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?run write-env.sh}@redis:6379/0
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__FERNET_KEY: ${AIRFLOW_FERNET_KEY:?run write-env.sh}
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg2://airflow:${AIRFLOW_DB_PASSWORD:?run write-env.sh}@postgres/airflow
    LASTMILE_DATABASE_URL: postgresql://lastmile:${LASTMILE_DB_PASSWORD:?run write-env.sh}@postgres/lastmile
    GOOGLE_MAPS_API_KEY: ${GOOGLE_MAPS_API_KEY:-}
    OPEN_METEO_API_KEY: ${OPEN_METEO_API_KEY:-}
    LASTMILE_FEED_HEADER: ${LASTMILE_FEED_HEADER:-}
    LASTMILE_NOTIFY_URL: ${LASTMILE_NOTIFY_URL:-}
  volumes:
    - ${LASTMILE_FOLDER:?run write-env.sh}:/operator
    - logs:/opt/airflow/logs
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

x-health: &health
  interval: 30s
  timeout: 25s
  retries: 5
  start_period: 60s

services:
  postgres:
    build:
      context: ..
      dockerfile: docker/Dockerfile
      target: postgres
    user: postgres
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run write-env.sh}
      AIRFLOW_DB_PASSWORD: ${AIRFLOW_DB_PASSWORD:?run write-env.sh}
      LASTMILE_DB_PASSWORD: ${LASTMILE_DB_PASSWORD:?run write-env.sh}
    ports:
      - 127.0.0.1:${POSTGRES_HOST_PORT:-5432}:5432
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      <<: *health
      # Over TCP, which is closed until databases.sql has run.
      test: [CMD, pg_isready, --host, 127.0.0.1]

  redis:
    image: redis:7.2
    user: redis
    restart: unless-stopped
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run write-env.sh}
    command: [sh, -c, 'exec redis-server --requirepass "$$REDISCLI_AUTH"']
    healthcheck:
      <<: *health
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]

  migrate:
    <<: *airflow
    restart: "no"
    command: [sh, -c, airflow db migrate && lastmile db upgrade]
    depends_on:
      postgres:
        condition: service_healthy

  api-server:
    <<: *airflow
    environment:
      <<: *environment
      AIRFLOW_ADMIN_PASSWORD: ${AIRFLOW_ADMIN_PASSWORD:?run write-env.sh}
      AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE: /opt/airflow/passwords.json
    # Left to itself, Airflow would invent a password and print it to the log.
    command:
      - sh
      - -c
      - |
        printf '{"admin": "%s"}' "$$AIRFLOW_ADMIN_PASSWORD" > /opt/airflow/passwords.json
        exec airflow api-server
    ports:
      - 127.0.0.1:${AIRFLOW_HOST_PORT:-8080}:8080
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8080/api/v2/version')"]

  scheduler:
    <<: *airflow
    command: [airflow, scheduler, --skip-serve-logs]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, SchedulerJob, --local]

  dag-processor:
    <<: *airflow
    command: [airflow, dag-processor]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, DagProcessorJob, --local]

  # Scale with `docker compose up --detach --scale worker=4`.
  worker: &worker
    <<: *airflow
    command: [airflow, celery, worker, --skip-serve-logs]
    stop_grace_period: 5m
    deploy:
      replicas: 2
    healthcheck:
      <<: *health
      test:
        - CMD-SHELL
        - celery --app airflow.providers.celery.executors.celery_executor.app inspect ping --destination "celery@$$(hostname)"

  # It takes only re-plans, so that they never wait behind other tasks.
  replan-worker:
    <<: *worker
    command: [airflow, celery, worker, --skip-serve-logs, --queues, replan, --concurrency, "1"]
    deploy:
      replicas: 1

  # The drivers' pages and the board. It is the one service that phones reach, so it gets none of Airflow's secrets.
  server:
    <<: *airflow
    command: [lastmile, serve, --host, 0.0.0.0]
    environment:
      LASTMILE_DATABASE_URL: postgresql://lastmile:${LASTMILE_DB_PASSWORD:?run write-env.sh}@postgres/lastmile
      LASTMILE_FEED_HEADER: ${LASTMILE_FEED_HEADER:-}
      LASTMILE_NOTIFY_URL: ${LASTMILE_NOTIFY_URL:-}
      # Its port is open only to the host, so whoever connects is the host's proxy, which names the phone's address.
      FORWARDED_ALLOW_IPS: "*"
    volumes:
      - ${LASTMILE_FOLDER:?run write-env.sh}:/operator
    ports:
      - 127.0.0.1:${SERVER_HOST_PORT:-8000}:8000
    depends_on:
      migrate:
        condition: service_completed_successfully
    healthcheck:
      <<: *health
      # A server that is well refuses a request without a secret.
      test:
        - CMD
        - python
        - -c
        - |
          import http.client
          server = http.client.HTTPConnection("127.0.0.1", 8000)
          server.request("GET", "/")
          assert server.getresponse().status == 401

volumes:
  logs:
  postgres:
