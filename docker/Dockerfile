# Build from the project's root: docker build -f docker/Dockerfile .
ARG PYTHON=3.11.13

FROM python:${PYTHON}-bookworm AS superset-packages
COPY docker/superset/requirements.txt .
RUN python -m venv /opt/venv && /opt/venv/bin/pip install --no-cache-dir -r requirements.txt

FROM python:${PYTHON}-slim-bookworm AS superset
RUN useradd --uid 1000 --create-home superset && install -d -o superset /var/lib/superset
COPY --from=superset-packages /opt/venv /opt/venv
COPY docker/superset /app/gridnight
ENV PATH=/opt/venv/bin:$PATH SUPERSET_HOME=/var/lib/superset
USER superset
EXPOSE 8088
ENTRYPOINT ["/app/gridnight/start.sh"]

FROM python:${PYTHON}-bookworm AS gridnight-packages
WORKDIR /source
# The development pins hold Celery's too. Here they only constrain.
COPY requirements.txt requirements-dev.txt ./
RUN python -m venv /opt/venv && /opt/venv/bin/pip install --no-cache-dir -r requirements.txt
COPY . .
RUN /opt/venv/bin/pip install --no-cache-dir --constraint requirements-dev.txt ".[celery]"

FROM python:${PYTHON}-slim-bookworm AS gridnight
# The id of the host's user, who owns the drop and backup folders.
ARG USER_ID=1000
RUN apt-get update && apt-get install --yes --no-install-recommends libgomp1 && rm -rf /var/lib/apt/lists/* \
    && useradd --uid ${USER_ID} --create-home gridnight && install -d -o gridnight /var/lib/gridnight
COPY --from=gridnight-packages /opt/venv /opt/venv
COPY docker/entrypoint.sh docker/healthcheck.py /usr/local/bin/
ENV PATH=/opt/venv/bin:$PATH GRIDNIGHT_HOME=/var/lib/gridnight
USER gridnight
WORKDIR /var/lib/gridnight
EXPOSE 8080
ENTRYPOINT ["entrypoint.sh"]
CMD ["scheduler", "--host", "0.0.0.0"]
