name: rastro

services:
  rastro:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    environment:
      RASTRO_STORE: cassandra://127.0.0.1:9042/rastro
      RASTRO_UI_PASSWORD: ${RASTRO_UI_PASSWORD:?Choose a password for the explorer}
    # Cassandra has no password, so it listens only on a loopback that the two containers share.
    network_mode: service:cassandra
    volumes:
      - repository:/repository
      - workspace:/workspace
    depends_on:
      cassandra:
        condition: service_healthy
    # Programs leave children behind, which only an init process reaps.
    init: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

  cassandra:
    image: cassandra:5.0
    environment:
      MAX_HEAP_SIZE: 2G
      CASSANDRA_LISTEN_ADDRESS: 127.0.0.1
      CASSANDRA_RPC_ADDRESS: 127.0.0.1
    # The explorer's port.
    ports:
      - 127.0.0.1:8000:8000
    volumes:
      - database:/var/lib/cassandra
    healthcheck:
      test: [CMD, cqlsh, --execute, SELECT release_version FROM system.local]
      interval: 15s
      timeout: 15s
      retries: 8
      start_period: 2m
    restart: unless-stopped

volumes:
  database:
  repository:
  workspace:
