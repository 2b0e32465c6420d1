x-replica: &replica
  build: .
  environment:
    EARWISE_STORE: redis://redis:6379/0
    EARWISE_LOG_FORMAT: json
    EARWISE_WORKERS: ${EARWISE_WORKERS:-1}
    EARWISE_API_KEY: ${EARWISE_API_KEY:-}
    # Tuning keeps spectra in Redis, from which speech can be rebuilt. "off" keeps none.
    EARWISE_TUNE: ${EARWISE_TUNE:-idle}
    EARWISE_TEACHER: ${EARWISE_TEACHER:-}
    EARWISE_TEACHER_KEY: ${EARWISE_TEACHER_KEY:-}
    EARWISE_KEEP_SPECTRA: ${EARWISE_KEEP_SPECTRA:-}
  # The replicas share one cache. The first to start fills it, while the other waits.
  volumes:
    - earwise:/data
  depends_on:
    redis:
      condition: service_healthy
  # This leaves time to finish open requests and to store the profiles.
  stop_grace_period: 40s
  restart: unless-stopped

services:
  nginx:
    image: nginx:stable-alpine
    # nginx does not read resolv.conf, and Docker and Podman have their name servers at different addresses.
    command:
      - sh
      - -c
      - |
        awk '/^nameserver [0-9.]+$$/ { print "resolver", $$2, "valid=5s ipv6=off;"; exit }' \
            /etc/resolv.conf > /tmp/resolver.conf
        exec nginx -g 'daemon off;'
    # Set EARWISE_API_KEY and configure TLS before you publish this port beyond loopback.
    ports:
      - "127.0.0.1:8000:8080"
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/nginx.conf:ro
    depends_on:
      earwise-1:
        condition: service_healthy
      earwise-2:
        condition: service_healthy
    restart: unless-stopped

  earwise-1: *replica
  earwise-2: *replica

  redis:
    image: redis:7-alpine
    command: ["redis-server", "--appendonly", "yes"]
    volumes:
      - profiles:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep PONG"]
      interval: 2s
    restart: unless-stopped

volumes:
  earwise:
  profiles:
