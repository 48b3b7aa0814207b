# The production shape. It has no default secrets: docs/airflow.md shows how to write them into .env.
name: fairnav

x-airflow: &airflow
  # The service `set-up` builds it.
  image: fairnav
  pull_policy: never
  init: true
  restart: unless-stopped
  environment:
    FAIRNAV_DATABASE_URL: postgresql://fairnav:${WAREHOUSE_PASSWORD:?}@postgres/fairnav
    FAIRNAV_BOOK: /book
    FAIRNAV_ALERT_EMAIL: ${FAIRNAV_ALERT_EMAIL:-}
    FAIRNAV_MAIL_FROM: ${FAIRNAV_MAIL_FROM:-}
    AIRFLOW_CONN_SMTP_DEFAULT: ${SMTP_CONNECTION:-}
    AIRFLOW__API__BASE_URL: ${BASE_URL:-http://127.0.0.1:8080}
    HTTPS_PROXY: ${HTTPS_PROXY:-}
    HTTP_PROXY: ${HTTP_PROXY:-}
    NO_PROXY: api-server,127.0.0.1,localhost,${NO_PROXY:-}
    FAIRNAV_MOEX_URL: ${FAIRNAV_MOEX_URL:-}
    FAIRNAV_CBR_URL: ${FAIRNAV_CBR_URL:-}
    FAIRNAV_TREASURY_URL: ${FAIRNAV_TREASURY_URL:-}
    FAIRNAV_REQUEST_INTERVAL: ${FAIRNAV_REQUEST_INTERVAL:-}
    FAIRNAV_REQUEST_TIMEOUT: ${FAIRNAV_REQUEST_TIMEOUT:-}
    FAIRNAV_REQUEST_ATTEMPTS: ${FAIRNAV_REQUEST_ATTEMPTS:-}
    FAIRNAV_RETRY_DELAY: ${FAIRNAV_RETRY_DELAY:-}
    FAIRNAV_MAX_REPLY_MB: ${FAIRNAV_MAX_REPLY_MB:-}
    FAIRNAV_CATCH_UP_DAYS: ${FAIRNAV_CATCH_UP_DAYS:-}
    FAIRNAV_BACKUPS_KEPT: ${FAIRNAV_BACKUPS_KEPT:-}
    FAIRNAV_LOG_DAYS: ${FAIRNAV_LOG_DAYS:-}
    FAIRNAV_BACKUP_FOLDER: /backups
    FAIRNAV_CA_BUNDLE: ${FAIRNAV_CA_BUNDLE:-/certificates}
    FAIRNAV_CAPTURE_TIME: ${FAIRNAV_CAPTURE_TIME:-}
    FAIRNAV_SESSION_CLOSE: ${FAIRNAV_SESSION_CLOSE:-}
    FAIRNAV_WAIT_HOURS: ${FAIRNAV_WAIT_HOURS:-}
    FAIRNAV_PRICE_CENTRE: ${FAIRNAV_PRICE_CENTRE:-}
    FAIRNAV_REPORT_LANGUAGE: ${FAIRNAV_REPORT_LANGUAGE:-}
    AIRFLOW__CORE__EXECUTOR: CeleryExecutor
    AIRFLOW__CORE__LOAD_EXAMPLES: "false"
    AIRFLOW__CORE__DEFAULT_TIMEZONE: Europe/Moscow
    AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION: "false"
    AIRFLOW__CORE__FERNET_KEY: ${FERNET_KEY:?}
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS: ${USERS:-admin:admin}
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE: /opt/airflow/auth/passwords.json
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg2://airflow:${AIRFLOW_DATABASE_PASSWORD:?}@postgres/airflow
    AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?}@redis:6379/0
    AIRFLOW__CELERY__RESULT_BACKEND: db+postgresql+psycopg2://airflow:${AIRFLOW_DATABASE_PASSWORD:?}@postgres/airflow
    AIRFLOW__CELERY__WORKER_CONCURRENCY: ${WORKER_CONCURRENCY:-4}
    AIRFLOW__API__SECRET_KEY: ${API_SECRET_KEY:?}
    AIRFLOW__API_AUTH__JWT_SECRET: ${JWT_SECRET:?}
    ADMIN_PASSWORD: ${ADMIN_PASSWORD:?}
  volumes:
    - ${FAIRNAV_BOOK:?the book's folder}:/book:ro
    # The Russian Trusted Root CA, which signs iss.moex.com. The README says where to get it.
    - ${CERTIFICATES:-./certificates}:/certificates:ro
    - ${BACKUPS:-./backups}:/backups
    - logs:/opt/airflow/logs
    - auth:/opt/airflow/auth
  depends_on:
    set-up:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

# Tasks talk to the API server, so nothing that starts them may run before it listens.
x-after-api: &after-api
  depends_on:
    api-server:
      condition: service_healthy

x-health: &health
  interval: 30s
  timeout: 20s
  retries: 5
  start_period: 60s

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
      WAREHOUSE_PASSWORD: ${WAREHOUSE_PASSWORD:?}
      AIRFLOW_DATABASE_PASSWORD: ${AIRFLOW_DATABASE_PASSWORD:?}
      READER_PASSWORD: ${READER_PASSWORD:?}
    configs:
      - source: databases
        target: /docker-entrypoint-initdb.d/databases.sql
    volumes:
      - postgres:/var/lib/postgresql/data
    ports:
      - 127.0.0.1:5432:5432
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --host, 127.0.0.1]
      interval: 10s

  redis:
    image: redis:7
    restart: unless-stopped
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?}
    command: [redis-server, --appendonly, "yes", --requirepass, "${REDIS_PASSWORD:?}"]
    volumes:
      - redis:/data
    healthcheck:
      <<: *health
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 10s

  set-up:
    <<: *airflow
    build: .
    pull_policy: build
    restart: "no"
    # Only root can give the mounted folder to Airflow's user.
    user: root
    command:
      - sh
      - -ec
      - |
        umask 077
        python - <<'END'
        import json, os, pathlib
        path = pathlib.Path("/opt/airflow/auth/passwords.json")
        others = json.loads(path.read_text() or "{}") if path.exists() else {}
        path.write_text(json.dumps(others | {"admin": os.environ["ADMIN_PASSWORD"]}))
        END
        chown airflow /opt/airflow/auth/passwords.json /backups
        chmod 700 /backups
        runuser --user airflow -- airflow db migrate
        runuser --user airflow -- fairnav migrate --reader reader
    depends_on:
      postgres:
        condition: service_healthy

  api-server:
    <<: *airflow
    command: [airflow, api-server]
    ports:
      - 127.0.0.1:8080:8080
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/api/v2/version')"]

  scheduler:
    <<: [*after-api, *airflow]
    command: [airflow, scheduler]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, SchedulerJob, --local]

  dag-processor:
    <<: [*after-api, *airflow]
    command: [airflow, dag-processor]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, DagProcessorJob, --local]

  triggerer:
    <<: [*after-api, *airflow]
    command: [airflow, triggerer]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, TriggererJob, --local]

  # Removes old logs and rows. It turns unhealthy when a NAV, a capture or a backup is overdue.
  housekeeper:
    <<: *airflow
    command: [fairnav, tidy, --daily]
    healthcheck:
      <<: *health
      test: [CMD, fairnav, health]
      interval: 10m
      timeout: 5m
      retries: 1

  worker:
    <<: [*after-api, *airflow]
    command: [airflow, celery, worker]
    deploy:
      replicas: ${WORKERS:-2}
    healthcheck:
      <<: *health
      test:
        - CMD-SHELL
        - celery --app airflow.providers.celery.executors.celery_executor.app inspect ping -d "celery@$$(hostname)"

configs:
  databases:
    content: |
      \getenv warehouse WAREHOUSE_PASSWORD
      \getenv airflow AIRFLOW_DATABASE_PASSWORD
      \getenv reader READER_PASSWORD
      CREATE ROLE fairnav LOGIN PASSWORD :'warehouse';
      CREATE ROLE airflow LOGIN PASSWORD :'airflow';
      CREATE ROLE reader LOGIN PASSWORD :'reader';
      CREATE DATABASE fairnav OWNER fairnav;
      CREATE DATABASE airflow OWNER airflow;
      REVOKE CONNECT ON DATABASE airflow FROM PUBLIC;

volumes:
  postgres:
  redis:
  logs:
  auth:
