services:
  earwise:
    build: .
    ports:
      - "127.0.0.1:8000:8000"
    environment:
      EARWISE_STORE: redis://redis:6379/0
    volumes:
      - earwise:/data
    depends_on:
      redis:
        condition: service_healthy
    restart: unless-stopped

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
