# A trial on SQL Server's Developer edition, not a production set-up: it has no TLS and logs in as sa.
#   SA_PASSWORD=Letters_and_digits_1 docker compose up --build
#   docker compose exec console ecall-gateway account add admin --role admin
x-gateway: &gateway
  build: {context: ../.., dockerfile: deploy/container/Dockerfile}
  environment: &environment
    ECALL_DATABASE_URL: mssql+pyodbc://sa:${SA_PASSWORD:?}@sql/ecall?TrustServerCertificate=yes

x-sql: &sql
  image: mcr.microsoft.com/mssql/server:2022-latest
  environment:
    ACCEPT_EULA: "Y"
    MSSQL_SA_PASSWORD: ${SA_PASSWORD:?}
    SQLCMDPASSWORD: ${SA_PASSWORD:?}

services:
  sql:
    <<: *sql
    volumes: [sql:/var/opt/mssql]
    healthcheck:
      test: [CMD, /opt/mssql-tools18/bin/sqlcmd, -C, -U, sa, -Q, SELECT 1]
      interval: 5s
      retries: 30

  create-database:
    <<: *sql
    depends_on: {sql: {condition: service_healthy}}
    entrypoint: [/opt/mssql-tools18/bin/sqlcmd, -C, -b, -S, sql, -U, sa, -Q]
    command:
      - IF DB_ID('ecall') IS NULL BEGIN CREATE DATABASE ecall; EXEC('ALTER DATABASE ecall SET READ_COMMITTED_SNAPSHOT ON'); END

  upgrade:
    <<: *gateway
    depends_on: {create-database: {condition: service_completed_successfully}}
    command: [db, upgrade]

  edge:
    <<: *gateway
    depends_on: {upgrade: {condition: service_completed_successfully}}
    environment: {<<: *environment, ECALL_ROLE: edge, ECALL_NODE_NAME: compose}
    ports: ["127.0.0.1:8112:8112"]
    volumes: [edge:/data]
    restart: unless-stopped

  console:
    <<: *gateway
    depends_on: {upgrade: {condition: service_completed_successfully}}
    environment: {<<: *environment, ECALL_ROLE: console, ECALL_NODE_NAME: compose}
    ports: ["127.0.0.1:8113:8112"]
    volumes: [console:/data]
    restart: unless-stopped

volumes: {sql: {}, edge: {}, console: {}}
