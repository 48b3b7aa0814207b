# One image for every Airflow service in docker-compose.yml.
FROM python:3.11-slim

COPY pyproject.toml requirements.txt README.md /source/
COPY pipeline /source/pipeline
COPY sql /source/sql
COPY dags /source/dags
RUN pip install --no-cache-dir --constraint /source/requirements.txt '/source[airflow]' \
    && useradd --uid 50000 --create-home airflow \
    && install --directory --owner airflow /opt/airflow /opt/airflow/logs /opt/airflow/auth

ENV AIRFLOW_HOME=/opt/airflow AIRFLOW__CORE__DAGS_FOLDER=/source/dags
USER airflow
WORKDIR /opt/airflow
