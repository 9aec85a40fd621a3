#!/bin/sh
# Run once by the database's image: hand the database to a role that is no superuser.
psql --set ON_ERROR_STOP=1 --username "$POSTGRES_USER" --dbname "$POSTGRES_DB" <<'SQL'
\getenv name POSTGRES_DB
\getenv password OWNER_PASSWORD
CREATE ROLE :"name" LOGIN CREATEROLE PASSWORD :'password';
ALTER DATABASE :"name" OWNER TO :"name";
CREATE EXTENSION IF NOT EXISTS timescaledb;
-- Otherwise a reader could fill the disk.
REVOKE TEMPORARY ON DATABASE :"name" FROM PUBLIC;
REVOKE EXECUTE ON FUNCTION lo_create(oid), lo_creat(integer), lo_from_bytea(oid, bytea) FROM PUBLIC;
SQL
