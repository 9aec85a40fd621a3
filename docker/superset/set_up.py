"""Create Superset's roles and its administrator. Its own command would show the password in the process list."""

import os

from superset.app import create_app

app = create_app()
with app.app_context():
    app.appbuilder.add_permissions(update_perms=True)
    security = app.appbuilder.sm
    # The sync resets Gamma, which would lose the access that `gridnight dashboards import` gave it.
    gamma = security.find_role("Gamma")
    granted = [own for own in gamma.permissions if own.permission.name == "database_access"] if gamma else []
    security.sync_role_definitions()
    for access in granted:
        security.add_permission_role(gamma, access)
    if not security.find_user("admin"):
        password = os.environ["SUPERSET_ADMIN_PASSWORD"]
        security.add_user(
            "admin", "Gridnight", "Admin", "admin@localhost", security.find_role("Admin"), password
        )
