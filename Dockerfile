ARG PYTHON_VERSION=3.11

FROM python:${PYTHON_VERSION}-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/retenda \
    && /opt/retenda/bin/pip install --no-cache-dir '.[cluster]'

FROM python:${PYTHON_VERSION}-slim
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /data --no-log-init retenda \
    && install -d -o retenda -g retenda -m 0700 /data
COPY --from=build /opt/retenda /opt/retenda
ENV PATH=/opt/retenda/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    RETENDA_DATA_DIR=/data
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8000

# Not /readyz: that fails while events are paused, and restarting a node mends no database.
HEALTHCHECK --interval=5s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]

ENTRYPOINT ["retenda"]
CMD ["serve", "--host", "0.0.0.0"]
