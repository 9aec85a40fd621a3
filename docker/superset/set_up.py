"""Create Superset's roles and its administrator. Its own command would show the password in the process list."""

import os

from superset.app import create_app

app = create_app()
with app.app_context():
    app.appbuilder.add_permissions(update_perms=True)
    security = app.appbuilder.sm
    security.sync_role_definitions()
    if not security.find_user("admin"):
        password = os.environ["SUPERSET_ADMIN_PASSWORD"]
        security.add_user(
            "admin", "Gridnight", "Admin", "admin@localhost", security.find_role("Admin"), password
        )
