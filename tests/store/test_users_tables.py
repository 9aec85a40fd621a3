"""What users make in the database outlives backups, restores and upgrades."""

import json
import shutil
import zipfile

import pytest

from analytics.errors import GridnightError, UsageError
from analytics.store import schema
from analytics.store.backup import restore_backup, write_backup
from analytics.store.database import Database
from analytics.store.queries import run_query
from tests.site import ROOT, Site, simulated_load

MADE_BY_A_USER = (
    "CREATE TYPE mood AS ENUM ('calm')",
    """CREATE TABLE "Tariffs 100%" (id serial PRIMARY KEY, price numeric(8, 2) NOT NULL CHECK (price > 0),
        doubled numeric GENERATED ALWAYS AS (2 * price) STORED)""",
    """CREATE TABLE notes (id int GENERATED ALWAYS AS IDENTITY, tariff int REFERENCES "Tariffs 100%",
        subject int REFERENCES subjects, note text DEFAULT 'none', feeling mood)""",
    "CREATE UNIQUE INDEX ON notes (lower(note))",
    "CREATE VIEW noted AS SELECT series, note FROM bi.series, notes",
    "CREATE TABLE gridnight.among_ours AS SELECT 7 AS n",
    "ALTER TABLE subjects ADD remark text DEFAULT 'mine'",
    """INSERT INTO "Tariffs 100%" (price) VALUES (1.5)""",
    "INSERT INTO notes (tariff, subject, note, feeling) VALUES (1, 1, E'tab\\there', 'calm')",
)


def write(site, *statements):
    with site.database.connect() as connection:
        for statement in statements:
            run_query(connection, statement, write=True)


@pytest.fixture(scope="module")
def backup(new_site):
    source = new_site()
    source.add_series("feeder", simulated_load("2025-01-01", 1))
    write(source, *MADE_BY_A_USER)
    write_backup(source.database, source.home / "backup")
    return source.home / "backup"


def test_users_tables_and_views_come_back_on_a_fresh_site(site, backup):
    told = site.cli("db", "restore", backup).stderr
    assert "workspace.notes" in told
    assert "restored as text" in told
    assert site.rows("TABLE workspace.notes") == [(1, 1, 1, "tab\there", "calm")]
    assert site.rows("SELECT n, remark FROM gridnight.among_ours, subjects") == [(7, "mine")]
    assert "feeder" in site.cli("sql", "TABLE noted").stdout
    write(site, 'INSERT INTO "Tariffs 100%" (price) VALUES (2)', "INSERT INTO notes (tariff) VALUES (2)")
    assert site.rows('SELECT id, doubled FROM workspace."Tariffs 100%" ORDER BY 1') == [(1, 3), (2, 4)]
    assert site.rows("SELECT id, note FROM workspace.notes WHERE tariff = 2") == [(2, "none")]
    for broken in ("(tariff, note) VALUES (9, 'x')", "(note) VALUES ('NONE')"):
        with pytest.raises(GridnightError, match="violates"):
            write(site, f"INSERT INTO notes {broken}")


def test_replacing_leaves_alone_the_tables_that_the_backup_lacks(site, backup, caplog):
    for name in ("first", "second"):
        site.add_series(name, simulated_load("2025-01-01", 1))
    write(
        site,
        "CREATE TABLE later (subject int REFERENCES subjects)",
        "INSERT INTO later VALUES (2)",
        "CREATE TABLE gridnight.older AS SELECT 1",
    )
    for file in (backup, backup, ROOT / "tests/releases/0.1.0.backup"):
        restore_backup(site.database, file, replace=True)
        assert site.rows("SELECT * FROM workspace.later, gridnight.older") == [(2, 1)]
        if file == backup:
            assert site.value("SELECT count(*) FROM workspace.notes") == 1
        write(site, "DELETE FROM notes")
    assert "Your table later keeps rows" in caplog.text


def test_a_users_rows_are_replaced_only_on_request_and_only_if_they_fit(site, backup):
    write(site, "CREATE TABLE notes AS SELECT 5 AS note")
    with pytest.raises(UsageError, match="--replace"):
        restore_backup(site.database, backup)
    with pytest.raises(GridnightError, match=r"do not fit your table workspace\.notes"):
        restore_backup(site.database, backup, replace=True)
    assert site.rows("TABLE workspace.notes") == [(5,)]


def test_a_first_format_backup_with_a_users_table_is_restored(site, tmp_path, caplog):
    """Release 0.1.0 noted no types. This user's table also has a name that a later schema took."""
    path = shutil.copy(ROOT / "tests/releases/0.1.0.backup", tmp_path / "old")
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "with", "w") as new:
        manifest = json.loads(old.read("manifest.json"))
        manifest["tables"]["changed_facts"] = ["id", "note"]
        manifest["sequences"]["changed_facts_id_seq"] = 1
        new.writestr("manifest.json", json.dumps(manifest))
        for name in set(old.namelist()) - {"manifest.json"}:
            new.writestr(name, old.read(name))
        statement = "COPY (SELECT 1, 'kept') TO STDOUT (FORMAT binary)"
        with site.database.connect() as connection, connection.cursor().copy(statement) as copy:
            new.writestr("changed_facts.copy", b"".join(copy))
    restore_backup(site.database, tmp_path / "with")
    assert site.value("SELECT count(*) FROM readings") > 0
    assert site.value("SELECT note FROM workspace.changed_facts_raw") == b"kept"
    assert "create the table as it was" in caplog.text
    write(site, "CREATE TABLE workspace.changed_facts (id int, note text)")
    restore_backup(site.database, tmp_path / "with", replace=True)
    assert site.rows("TABLE workspace.changed_facts") == [(1, "kept")]


def test_an_upgrade_moves_a_users_table_only_if_it_needs_the_name_and_says_so(server, tmp_path):
    server.create_database("of_0_1_0")
    site = Site(Database(server.url("of_0_1_0")), tmp_path)
    with site.database.connect() as connection, schema.migrating(connection) as transaction:
        connection.execute("CREATE SCHEMA gridnight; CREATE SCHEMA bi")
        schema.migrate(transaction, "0008")
        connection.execute("CREATE TABLE changed_facts AS SELECT 1; CREATE TABLE notes AS SELECT 2")
    assert "Yours is now workspace.changed_facts" in site.cli("db", "upgrade").stderr
    write(site, "CREATE TABLE IF NOT EXISTS notes (n int)", "INSERT INTO notes VALUES (3)")
    assert site.rows("SELECT * FROM workspace.changed_facts, gridnight.notes") == [(1, 2), (1, 3)]
