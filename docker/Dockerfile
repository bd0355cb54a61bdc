# The build context is the repository's root. Its files may be private to their owner, so each copy sets its modes.
FROM postgres:18 AS postgres
COPY --chmod=644 docker/databases.sql /docker-entrypoint-initdb.d/databases.sql

FROM python:3.12-slim-trixie AS build
WORKDIR /source
RUN python -m venv /opt/venv
COPY . .
RUN chmod -R a+rX .
RUN /opt/venv/bin/pip install --no-cache-dir --constraint requirements.lock ".[airflow]"

# One image for every Airflow service, and for the server.
FROM python:3.12-slim-trixie
# The owner of the operator's folder on the host, so that the inbox and the reports are writable.
# The image may have a user with that id already.
ARG LASTMILE_UID=1000
RUN useradd --non-unique --uid "${LASTMILE_UID}" --create-home lastmile \
    && install --directory --owner lastmile /opt/airflow /opt/airflow/logs
COPY --from=build /opt/venv /opt/venv
COPY --from=build /source/dags /opt/airflow/dags
ENV PATH=/opt/venv/bin:$PATH \
    HOME=/home/lastmile \
    AIRFLOW_HOME=/opt/airflow \
    LASTMILE_CONFIG=/operator/lastmile.toml \
    NUMBA_CACHE_DIR=/home/lastmile/.cache/numba
USER lastmile
WORKDIR /operator
CMD ["lastmile", "--help"]
