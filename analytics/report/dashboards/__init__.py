"""The dashboards of sql/dashboards, in the formats of Superset and Grafana."""
