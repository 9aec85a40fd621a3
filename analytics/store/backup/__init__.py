"""Back up every table to one file, and restore it.

The file is a zip of COPY streams. Unlike pg_dump with TimescaleDB, it needs no superuser and no client
programs, and it restores into other versions of the server and the extension.
"""

from analytics.store.backup.manifest import FORMAT, Manifest
from analytics.store.backup.restore import restore_backup
from analytics.store.backup.write import write_backup

__all__ = ["FORMAT", "Manifest", "restore_backup", "write_backup"]
