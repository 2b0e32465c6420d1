# `make check-image` builds and runs this image, as docs/deployment.md describes.
FROM python:3.11-slim

WORKDIR /app
COPY pyproject.toml README.md LICENSE ./
COPY client client
COPY engine engine
COPY models models
COPY service service
RUN pip install --no-cache-dir .

RUN useradd --create-home earwise && install -d -o earwise /data
USER earwise
# The first start fills /data with the downloaded weights and the compiled language model.
VOLUME /data
ENV EARWISE_HOST=0.0.0.0 EARWISE_PORT=8000 EARWISE_STORE=sqlite:////data/profiles.db \
    EARWISE_SPOOL=/data/spool \
    EARWISE_CACHE=/data/cache HF_HOME=/data/huggingface NUMBA_CACHE_DIR=/data/numba

EXPOSE 8000
# Only the start of a failed check's output is kept, so a traceback would hide the cause.
HEALTHCHECK --start-period=10m CMD ["python", "-c", "import os, sys, urllib.request as r; sys.tracebacklimit = 0; r.urlopen(f'http://127.0.0.1:{os.environ[\"EARWISE_PORT\"]}/readyz')"]
CMD ["earwise", "serve"]
